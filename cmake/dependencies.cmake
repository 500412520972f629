# Finds the libraries, and names the package to install for any that is missing.
find_package(Threads REQUIRED)

function(pirate_find target header library package)
  find_path(${target}_INCLUDE ${header})
  find_library(${target}_LIBRARY ${library})
  if(NOT ${target}_INCLUDE OR NOT ${target}_LIBRARY)
    message(FATAL_ERROR "lib${library} is missing. Run scripts/setup, or install ${package}.")
  endif()
  add_library(${target} INTERFACE IMPORTED)
  target_include_directories(${target} INTERFACE "${${target}_INCLUDE}")
  target_link_libraries(${target} INTERFACE "${${target}_LIBRARY}")
endfunction()

pirate_find(hwloc hwloc.h hwloc libhwloc-dev)
pirate_find(numa numaif.h numa libnuma-dev)
pirate_find(pfm perfmon/pfmlib_perf_event.h pfm libpfm4-dev)
pirate_find(jansson jansson.h jansson libjansson-dev)

find_package(PkgConfig)
if(PKG_CONFIG_FOUND AND NOT CMAKE_CROSSCOMPILING)
  pkg_check_modules(VALGRIND valgrind)
endif()
