# The wheel's native parts, beside the module that python/ installs. Outside pip's build they are
# installed only on request, with `--component wheel`.
set(in_wheel COMPONENT wheel)
if(NOT SKBUILD)
  list(APPEND in_wheel EXCLUDE_FROM_ALL)
endif()

# A wheel cannot hold symbolic links.
install(PROGRAMS $<TARGET_FILE:stiffsweep> RENAME $<TARGET_SONAME_FILE_NAME:stiffsweep>
        DESTINATION stiffsweep/lib ${in_wheel})
install(PROGRAMS $<TARGET_FILE:stiffsweep_cli> DESTINATION stiffsweep/bin ${in_wheel})
if(TARGET stiffsweep_mpi)
  install(PROGRAMS $<TARGET_FILE:stiffsweep_mpi> DESTINATION stiffsweep/lib ${in_wheel})
endif()

set(arguments --compiled-in ${Boost_DIR} ${Eigen3_DIR} ${nlohmann_json_DIR})
if(LIBSBML_FOUND)
  get_filename_component(libsbml_folder ${LIBSBML_LIBRARY} DIRECTORY)
  list(APPEND arguments --opened ${libsbml_folder}/libsbml.so.5)
endif()
if(CUDAToolkit_FOUND)
  list(APPEND arguments --cuda-toolkit ${CUDAToolkit_BIN_DIR}/..)
endif()
list(JOIN arguments "]] [[" arguments)
install(CODE "execute_process(
  COMMAND [[${Python_EXECUTABLE}]] [[${PROJECT_SOURCE_DIR}/scripts/bundle_libraries.py]]
          \"\$ENV{DESTDIR}\${CMAKE_INSTALL_PREFIX}/stiffsweep\" [[${arguments}]]
  COMMAND_ERROR_IS_FATAL ANY)" ${in_wheel})
