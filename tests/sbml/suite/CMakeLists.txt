add_executable(sbml_suite runner.cpp)
target_link_libraries(sbml_suite PRIVATE test_support)
set_target_properties(sbml_suite PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)

# Every case costs a compilation on the cpu back end, so that runs a sample of each feature.
set(sample 00028 00049 00059 00374 00533 00562 00661 00760 00952 00955 00962 01000 01133 01165 01169
           01234 01273 01282 01330 01462 01466 01505 01526 01577 01594 01627 01754 01780 01787 01823)
# Their events pile up without end, and they end as chattering. docs/sbml.md reports them.
set(failing --failing=00374 --failing=00748)
add_test(NAME SbmlSuite.AllOnReference COMMAND sbml_suite reference ${failing})
add_test(NAME SbmlSuite.SampleOnCpu COMMAND sbml_suite cpu ${sample} ${failing})
set_tests_properties(SbmlSuite.AllOnReference SbmlSuite.SampleOnCpu PROPERTIES
                     SKIP_RETURN_CODE 77 TIMEOUT 900 LABELS sbml)
