find_package(doctest REQUIRED)

file(GLOB unit_sources CONFIGURE_DEPENDS unit/*.cpp)
add_executable(unit_tests ${unit_sources})
target_link_libraries(unit_tests PRIVATE lockplace_tools doctest::doctest)
target_compile_definitions(unit_tests PRIVATE LOCKPLACE_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
lockplace_unite(unit_tests)
target_compile_options(unit_tests PRIVATE $<$<NOT:$<BOOL:${LOCKPLACE_SANITIZE}>>:-O1>)
add_test(NAME unit COMMAND unit_tests)

# The other suites use ThreadSanitizer, or run the whole compiler.
if(LOCKPLACE_SANITIZE)
  file(GLOB runtime_sources CONFIGURE_DEPENDS runtime/*_test.cpp)
  list(FILTER runtime_sources EXCLUDE REGEX "/allocation_test\\.cpp$")  # it replaces operator new
  add_executable(runtime_tests runtime/main.cpp ${runtime_sources})
  set_target_properties(runtime_tests PROPERTIES CXX_STANDARD 17)
  target_include_directories(runtime_tests PRIVATE ${PROJECT_SOURCE_DIR}/runtime)
  target_link_libraries(runtime_tests PRIVATE doctest::doctest Threads::Threads)
  add_test(NAME runtime COMMAND runtime_tests)
  add_subdirectory(fuzz)
  return()
endif()

# Every other folder with a CMakeLists.txt is a suite of its own.
file(GLOB suites CONFIGURE_DEPENDS */CMakeLists.txt)
foreach(suite IN LISTS suites)
  get_filename_component(folder ${suite} DIRECTORY)
  add_subdirectory(${folder})
endforeach()
