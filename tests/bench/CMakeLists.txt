find_package(Python3 3.10 REQUIRED COMPONENTS Interpreter)

# The test compiles these itself; the target puts them in the compilation database.
file(GLOB bench_sources ${PROJECT_SOURCE_DIR}/bench/throughput/*.cpp)
add_library(bench_samples OBJECT EXCLUDE_FROM_ALL ${bench_sources})
target_include_directories(bench_samples PRIVATE ${PROJECT_SOURCE_DIR}/runtime)

add_test(NAME bench_throughput WORKING_DIRECTORY ${PROJECT_SOURCE_DIR}
  COMMAND Python3::Interpreter -B -m tests.bench.throughput_test $<TARGET_FILE:lockplace>)
set_tests_properties(bench_throughput PROPERTIES TIMEOUT 300)
