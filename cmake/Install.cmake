# What `cmake --install` and CPack lay out. The result may be moved as a whole.
include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

set(CMAKE_INSTALL_DEFAULT_COMPONENT_NAME main)
set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/stiffsweep)
# The kernels are included as "kernels/...", a name too common for a system's include folder.
set(kernels_root ${CMAKE_INSTALL_INCLUDEDIR}/stiffsweep/detail)

file(RELATIVE_PATH command_to_library ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR})
set_property(TARGET stiffsweep_cli APPEND PROPERTY INSTALL_RPATH $ORIGIN/${command_to_library})

install(TARGETS stiffsweep EXPORT stiffsweep INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(TARGETS stiffsweep_compiled EXPORT stiffsweep INCLUDES DESTINATION ${kernels_root})
install(TARGETS stiffsweep_cli EXPORT stiffsweep)
if(TARGET stiffsweep_mpi)
  install(TARGETS stiffsweep_mpi DESTINATION ${CMAKE_INSTALL_LIBDIR} COMPONENT mpi)
endif()
if(TARGET stiffsweep_thrust)
  install(TARGETS stiffsweep_thrust DESTINATION ${CMAKE_INSTALL_LIBDIR})
endif()
install(DIRECTORY include/stiffsweep TYPE INCLUDE)
install(DIRECTORY kernels DESTINATION ${kernels_root})
install(FILES LICENSE TYPE DOC RENAME copyright)
install(FILES README.md TYPE DOC)
install(DIRECTORY docs TYPE DOC)

get_filename_component(sleef_folder ${SLEEF_LIBRARY} DIRECTORY)
configure_file(cmake/stiffsweep-config.cmake.in package/stiffsweep-config.cmake @ONLY)
# Until 1.0, a new minor version may break its users.
write_basic_package_version_file(${PROJECT_BINARY_DIR}/package/stiffsweep-config-version.cmake
                                 COMPATIBILITY AnyNewerVersion)
install(EXPORT stiffsweep NAMESPACE stiffsweep:: FILE stiffsweep-targets.cmake
        DESTINATION ${package_folder})
install(FILES ${PROJECT_BINARY_DIR}/package/stiffsweep-config.cmake
              ${PROJECT_BINARY_DIR}/package/stiffsweep-config-version.cmake cmake/CudaStandard.cmake
        DESTINATION ${package_folder})

if(PROJECT_IS_TOP_LEVEL)
  include(cmake/DebianPackage.cmake)
endif()
