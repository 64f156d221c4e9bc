find_package(Python3 3.9 REQUIRED COMPONENTS Interpreter)

function(random_test name)
  add_test(NAME random/${name} WORKING_DIRECTORY ${PROJECT_SOURCE_DIR}
    COMMAND Python3::Interpreter -B -m tests.random.run --lockplace $<TARGET_FILE:lockplace>
      --compiler ${CMAKE_CXX_COMPILER} ${ARGN})
endfunction()

random_test(quick --worlds 12 --batch 12)
random_test(planted-faults --plant --worlds 25 --reorder=none)

# run.py compiles this itself; the target puts it in the compilation database.
add_library(random_harness OBJECT EXCLUDE_FROM_ALL harness.cpp)
target_include_directories(random_harness PRIVATE ${PROJECT_SOURCE_DIR}/runtime)
