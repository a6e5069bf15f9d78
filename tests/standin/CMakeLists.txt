file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
add_library(standin SHARED ${sources})
target_include_directories(standin PUBLIC ${PROJECT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/include)
target_include_directories(standin SYSTEM PUBLIC ${CUDAToolkit_INCLUDE_DIRS} PRIVATE ${THRUST_INCLUDE_DIR})
target_link_libraries(standin PRIVATE Eigen3::Eigen fmt::fmt)
target_compile_definitions(standin PRIVATE THRUST_DEVICE_SYSTEM=THRUST_DEVICE_SYSTEM_CPP
                                   INTERFACE STANDIN_LIBRARY="$<TARGET_FILE:standin>")
# PTX names its roundings, and fuses only where it says so.
target_compile_options(standin PRIVATE -frounding-math -ffp-contract=off -fno-semantic-interposition)
set_source_files_properties(batched_lu.cpp PROPERTIES COMPILE_OPTIONS -O1)

# With this folder on its search paths, any program takes the stand-in for NVIDIA's libraries.
set(folder ${PROJECT_BINARY_DIR}/standin)
set_target_properties(standin PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${folder})
file(MAKE_DIRECTORY ${folder}/cublas)
file(CREATE_LINK libstandin.so ${folder}/libcuda.so.1 SYMBOLIC)
foreach(major 12 13)
  file(CREATE_LINK ../libstandin.so ${folder}/cublas/libcublas.so.${major} SYMBOLIC)
endforeach()
