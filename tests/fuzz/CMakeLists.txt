file(GLOB sources CONFIGURE_DEPENDS *.cpp)
list(FILTER sources EXCLUDE REGEX "/(main|libfuzzer)\\.cpp$")
add_library(fuzz_targets STATIC ${sources})
target_link_libraries(fuzz_targets PUBLIC lockplace_tools)
target_compile_options(fuzz_targets PUBLIC $<$<BOOL:${LOCKPLACE_FUZZ}>:-O1>)
lockplace_unite(fuzz_targets)

add_executable(fuzz_replay main.cpp)
target_link_libraries(fuzz_replay PRIVATE fuzz_targets)
foreach(target script profile baseline lsp)
  file(GLOB inputs CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/testdata/fuzz/${target}/*)
  add_test(NAME fuzz/${target} COMMAND fuzz_replay ${target} ${inputs})
endforeach()

# It links only in the build of scripts/fuzz. Elsewhere it is there for the compilation database.
add_executable(fuzzer EXCLUDE_FROM_ALL libfuzzer.cpp)
target_link_libraries(fuzzer PRIVATE fuzz_targets)
target_link_options(fuzzer PRIVATE -fsanitize=fuzzer)
