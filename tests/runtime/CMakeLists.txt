# The runtime is built as users build it: C++17, with none of the compiler's libraries.
add_library(runtime_test_main OBJECT main.cpp)
target_compile_options(runtime_test_main PRIVATE -O0)
target_link_libraries(runtime_test_main PUBLIC doctest::doctest)

function(runtime_program name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "TSAN" "" "SOURCES;OPTIONS")
  add_executable(${name} ${arg_SOURCES})
  set_target_properties(${name} PROPERTIES CXX_STANDARD 17)
  target_include_directories(${name} PRIVATE ${PROJECT_SOURCE_DIR}/runtime)
  target_compile_options(${name} PRIVATE ${arg_OPTIONS} -Wall -Wextra -Wpedantic -Wshadow
    -Wconversion $<$<BOOL:${LOCKPLACE_WERROR}>:-Werror>)
  target_link_libraries(${name} PRIVATE Threads::Threads)
  if(arg_TSAN)
    target_compile_options(${name} PRIVATE -fsanitize=thread)
    target_link_options(${name} PRIVATE -fsanitize=thread)
  endif()
endfunction()

function(runtime_test name)
  add_test(NAME ${name} COMMAND ${ARGN})
  set_tests_properties(${name} PROPERTIES TIMEOUT 120)
endfunction()

runtime_program(runtime_tests OPTIONS -O2
  SOURCES allocation_test.cpp guard_test.cpp kinds_test.cpp model_test.cpp rounds_test.cpp
    threads_test.cpp walk_test.cpp)
runtime_program(runtime_tests_tsan TSAN OPTIONS -O0 SOURCES threads_test.cpp)
runtime_program(runtime_tests_portable OPTIONS -O0 -DLP_DETAIL_NO_FUTEX SOURCES threads_test.cpp)
runtime_program(dynamic_tree_tests TSAN OPTIONS -O0 SOURCES dynamic_tree_test.cpp)
runtime_program(manager_tests OPTIONS -O0 SOURCES manager_test.cpp)
runtime_program(manager_tests_tsan TSAN OPTIONS -O0 SOURCES granule_test.cpp manager_threads_test.cpp)
runtime_program(breakpoint_tests TSAN OPTIONS -O0 SOURCES breakpoints_test.cpp)
runtime_program(scheduler_tests TSAN OPTIONS -O0 SOURCES scheduler_test.cpp)
foreach(name runtime_tests runtime_tests_tsan runtime_tests_portable manager_tests
    manager_tests_tsan dynamic_tree_tests breakpoint_tests scheduler_tests)
  target_link_libraries(${name} PRIVATE runtime_test_main)
  runtime_test(${name} ${name})
endforeach()

runtime_program(breakpoint_bank TSAN OPTIONS -O0
  SOURCES ${PROJECT_SOURCE_DIR}/examples/breakpoints/undo_bank.cpp)
runtime_test(breakpoint_bank breakpoint_bank)

find_package(absl CONFIG QUIET)
if(absl_FOUND)
  target_compile_definitions(runtime_tests PRIVATE LOCKPLACE_HAVE_ABSEIL)
  target_link_libraries(runtime_tests PRIVATE absl::synchronization)
else()
  message(WARNING "Abseil's mutex is not tested; install libabsl-dev")
endif()

runtime_program(runtime_races TSAN OPTIONS -O0 SOURCES programs/races.cpp)
runtime_test(runtime_sanitizer ${CMAKE_CURRENT_SOURCE_DIR}/sanitizer_test.sh
  $<TARGET_FILE:runtime_races>)

runtime_program(runtime_profiled TSAN OPTIONS -O0 SOURCES programs/profiled.cpp)
add_executable(runtime_print_weights programs/print_weights.cpp)
target_link_libraries(runtime_print_weights PRIVATE lockplace_profile)
runtime_test(runtime_profile ${CMAKE_CURRENT_SOURCE_DIR}/profile_test.sh
  $<TARGET_FILE:runtime_profiled> $<TARGET_FILE:runtime_print_weights>)

# build_test.sh compiles these itself; the target puts them in the compilation database.
add_library(runtime_samples OBJECT EXCLUDE_FROM_ALL programs/emitted.cpp programs/part.cpp)
target_include_directories(runtime_samples PRIVATE ${PROJECT_SOURCE_DIR}/runtime)

find_program(LOCKPLACE_TEST_GCC g++)
find_program(LOCKPLACE_TEST_CLANG NAMES clang++-19 clang++)
foreach(compiler GCC CLANG)
  string(TOLOWER ${compiler} name)
  if(LOCKPLACE_TEST_${compiler})
    runtime_test(runtime_build_${name} ${CMAKE_CURRENT_SOURCE_DIR}/build_test.sh
      ${LOCKPLACE_TEST_${compiler}})
  else()
    message(WARNING "The runtime is not tested with ${name}; install it")
  endif()
endforeach()
