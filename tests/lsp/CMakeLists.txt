find_package(Python3 3.9 REQUIRED COMPONENTS Interpreter)

foreach(name server neovim)
  add_test(NAME lsp/${name}
    COMMAND Python3::Interpreter ${CMAKE_CURRENT_SOURCE_DIR}/${name}_test.py $<TARGET_FILE:lockplace>)
endforeach()
set_tests_properties(lsp/neovim PROPERTIES SKIP_RETURN_CODE 77)

add_executable(preamble_test preamble_test.cpp)
target_link_libraries(preamble_test PRIVATE lockplace_cxx)
set(data ${PROJECT_SOURCE_DIR}/testdata)
add_test(NAME lsp/preamble
  COMMAND preamble_test ${PROJECT_SOURCE_DIR}/runtime ${data}/lsp/preamble
    ${data}/cxx/cases/phantom.cpp ${data}/cxx/cases/nested.cpp)
