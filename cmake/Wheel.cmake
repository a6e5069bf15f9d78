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
foreach(module stiffsweep_mpi stiffsweep_thrust)
  if(TARGET ${module})
    install(PROGRAMS $<TARGET_FILE:${module}> DESTINATION stiffsweep/lib ${in_wheel})
  endif()
endforeach()

set_property(TARGET stiffsweep_cli APPEND PROPERTY INSTALL_RPATH $ORIGIN/../lib)

set(arguments --compiled-in ${Boost_DIR} ${Eigen3_DIR} ${nlohmann_json_DIR}
              --binaries $<TARGET_FILE:stiffsweep>)
if(LIBSBML_FOUND)
  # auditwheel cannot see a library that is opened on demand, so this empty one links to it.
  file(CONFIGURE OUTPUT empty.cpp CONTENT "")
  add_library(stiffsweep_sbml MODULE ${PROJECT_BINARY_DIR}/empty.cpp)
  target_link_libraries(stiffsweep_sbml PRIVATE ${LIBSBML_LIBRARY})
  target_link_options(stiffsweep_sbml PRIVATE LINKER:--no-as-needed)
  set_target_properties(stiffsweep_sbml PROPERTIES BUILD_WITH_INSTALL_RPATH ON
                                                   INSTALL_RPATH_USE_LINK_PATH ON)
  install(PROGRAMS $<TARGET_FILE:stiffsweep_sbml> DESTINATION stiffsweep/lib ${in_wheel})
  list(APPEND arguments $<TARGET_FILE:stiffsweep_sbml>)
endif()
if(CUDAToolkit_FOUND)
  list(APPEND arguments --cuda-toolkit ${CUDAToolkit_BIN_DIR}/..)
endif()
list(JOIN arguments "]] [[" arguments)
install(CODE "execute_process(
  COMMAND [[${Python_EXECUTABLE}]] [[${PROJECT_SOURCE_DIR}/scripts/collect_licences.py]]
          \"\$ENV{DESTDIR}\${CMAKE_INSTALL_PREFIX}/stiffsweep\" [[${arguments}]]
  COMMAND_ERROR_IS_FATAL ANY)" ${in_wheel})
