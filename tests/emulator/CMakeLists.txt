add_library(emulator STATIC emulator.cpp warp_runner.cpp)
target_link_libraries(emulator PUBLIC stiffsweep standin PRIVATE Boost::context fmt::fmt)
target_include_directories(emulator SYSTEM PUBLIC ${THRUST_INCLUDE_DIR})
target_compile_definitions(emulator PRIVATE THRUST_DEVICE_SYSTEM=THRUST_DEVICE_SYSTEM_CPP
                                            EMULATOR_SOURCE_DIR="${CMAKE_CURRENT_SOURCE_DIR}")
target_compile_options(emulator PRIVATE -O1)

# Linking the sanitizer is enough for it to watch the heap, and the kernels that are built with it.
add_executable(sanitized_tests sanitized_run.cpp ../gpu/models.cpp)
target_link_libraries(sanitized_tests PRIVATE test_support emulator)
target_link_options(sanitized_tests PRIVATE -fsanitize=address)
register_tests(sanitized)

add_test(NAME Nvcc.RefusesAHelperThatTheDeviceCannotCall
         COMMAND ${CUDAToolkit_NVCC_EXECUTABLE} -std=c++20 -ptx -o unmarked_helper.ptx
                 -I${PROJECT_SOURCE_DIR} -I${PROJECT_SOURCE_DIR}/include
                 ${PROJECT_SOURCE_DIR}/tests/compiled/unmarked_helper.cu)
set_tests_properties(Nvcc.RefusesAHelperThatTheDeviceCannotCall PROPERTIES
                     PASS_REGULAR_EXPRESSION "error[^\n]*square")
