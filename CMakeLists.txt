cmake_minimum_required(VERSION 3.22)
# pyproject.toml reads the version from this line.
project(stiffsweep VERSION 0.2.0 LANGUAGES NONE
        DESCRIPTION "Solves one small stiff ODE model for very many parameter sets")

# The cuda back end enables the CUDA language, which a parent project must be left to choose.
set(may_enable_cuda OFF)
if(PROJECT_IS_TOP_LEVEL OR CMAKE_CUDA_COMPILER_LOADED)
  set(may_enable_cuda ON)
endif()
option(STIFFSWEEP_CUDA "Build the CUDA back end if the toolkit is found" ${may_enable_cuda})
option(STIFFSWEEP_SBML "Read SBML if libSBML is found" ON)
option(STIFFSWEEP_MPI "Build the MPI module if MPI is found" ON)
option(STIFFSWEEP_PYTHON "Build the Python package; Python_EXECUTABLE must have nanobind" OFF)
option(STIFFSWEEP_TESTS "Build the tests, examples and benchmarks" ${PROJECT_IS_TOP_LEVEL})
option(STIFFSWEEP_INSTALL "Take part in `cmake --install`" ${PROJECT_IS_TOP_LEVEL})
option(STIFFSWEEP_WERROR "Treat compiler warnings as errors" OFF)

include(cmake/Dependencies.cmake)
include(cmake/CudaStandard.cmake)

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()
# A parent project may have chosen these, but our symbols carry no export marks, and we form our own
# unity builds.
if(DEFINED CMAKE_CXX_VISIBILITY_PRESET)
  set(CMAKE_CXX_VISIBILITY_PRESET default)
endif()
set(CMAKE_UNITY_BUILD OFF)
# The hot code is compiled at run time, so -O3 here would only lengthen the build.
string(REPLACE "-O3" "-O2" CMAKE_CXX_FLAGS_RELEASE "${CMAKE_CXX_FLAGS_RELEASE}")
# Warnings take a twelfth of the build's time, and are of use only to those who change the code.
if(STIFFSWEEP_TESTS OR STIFFSWEEP_WERROR)
  set(warnings -Wall -Wextra -Wshadow $<$<BOOL:${STIFFSWEEP_WERROR}>:-Werror>)
  add_compile_options("$<$<COMPILE_LANGUAGE:CXX>:${warnings}>")
endif()

add_subdirectory(host)
if(STIFFSWEEP_PYTHON)
  add_subdirectory(python)
  include(cmake/Wheel.cmake)
endif()
if(STIFFSWEEP_INSTALL)
  include(cmake/Install.cmake)
endif()

if(STIFFSWEEP_TESTS)
  enable_testing()
  foreach(folder tests examples benchmarks)
    add_subdirectory(${folder})
  endforeach()
endif()
