cmake_minimum_required(VERSION 3.18)
project(cache-pirate VERSION 0.1.0 LANGUAGES C
        DESCRIPTION "Shows how a program behaves as it gets less last-level cache")

if(NOT CMAKE_SYSTEM_NAME STREQUAL "Linux" OR NOT CMAKE_SIZEOF_VOID_P EQUAL 8)
  message(FATAL_ERROR "cache-pirate needs 64-bit Linux")
endif()
if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()

option(BUILD_TESTING "Build the tests, if cmocka is there" ON)
option(PIRATE_STRICT "Turn warnings in the source into errors" OFF)
set(PIRATE_SANITIZE "" CACHE STRING "Sanitizers, such as address,undefined")

set(CMAKE_C_STANDARD 17)
set(CMAKE_C_STANDARD_REQUIRED ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/bin")

include(GNUInstallDirs)
include(cmake/dependencies.cmake)
include(cmake/targets.cmake)

add_subdirectory(common)
add_subdirectory(analysis)
add_subdirectory(target_runner)
add_subdirectory(pirate)
add_subdirectory(microbench)
add_subdirectory(cli)
