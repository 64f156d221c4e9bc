find_package(doctest REQUIRED)

file(GLOB unit_sources CONFIGURE_DEPENDS unit/*.cpp)
add_executable(unit_tests ${unit_sources})
target_link_libraries(unit_tests PRIVATE lockplace_tools doctest::doctest)
target_compile_definitions(unit_tests PRIVATE LOCKPLACE_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
lockplace_unite(unit_tests)
target_compile_options(unit_tests PRIVATE -O1)
add_test(NAME unit COMMAND unit_tests)

# Every other folder with a CMakeLists.txt is a suite of its own.
file(GLOB suites CONFIGURE_DEPENDS */CMakeLists.txt)
foreach(suite IN LISTS suites)
  get_filename_component(folder ${suite} DIRECTORY)
  add_subdirectory(${folder})
endforeach()
