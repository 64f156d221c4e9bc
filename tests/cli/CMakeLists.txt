find_package(Python3 3.9 REQUIRED COMPONENTS Interpreter)

file(GLOB cases CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/testdata/cli/*.test)
foreach(case IN LISTS cases)
  get_filename_component(name ${case} NAME_WE)
  add_test(NAME cli/${name}
    COMMAND Python3::Interpreter ${CMAKE_CURRENT_SOURCE_DIR}/run.py --build ${PROJECT_BINARY_DIR} ${case})
endforeach()

add_test(NAME cli/every-diagnostic-has-a-test
  COMMAND Python3::Interpreter ${CMAKE_CURRENT_SOURCE_DIR}/diagnostics_test.py)
add_test(NAME cli/html
  COMMAND Python3::Interpreter ${CMAKE_CURRENT_SOURCE_DIR}/html_test.py $<TARGET_FILE:lockplace>)
set_tests_properties(cli/html PROPERTIES SKIP_RETURN_CODE 77)
