set(platform "")
if(VALGRIND_FOUND)
  pkg_get_variable(platform valgrind platform)
endif()
if(platform MATCHES "^(amd64|arm64)-linux$")
  add_subdirectory(tracer/tool)
else()
  set(platform "")
  message(STATUS "No Valgrind for x86-64 or arm64 was found, so this build cannot trace programs")
endif()

pirate_library(target_runner
  attach.c breakpoints.c helper.c pause.c procfs.c relay.c stretch.c target.c
  tracer/command.c tracer/process.c tracer/tracer.c
  USES analysis)
target_compile_definitions(target_runner PRIVATE TRACER_PLATFORM="${platform}")
if(platform)
  add_dependencies(target_runner pirate-tracer)
endif()
