find_package(Python3 3.9 REQUIRED COMPONENTS Interpreter)

file(GLOB cases CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/testdata/cxx/*/*.cpp)
foreach(case IN LISTS cases)
  file(RELATIVE_PATH name ${PROJECT_SOURCE_DIR}/testdata ${case})
  add_test(NAME ${name}
    COMMAND Python3::Interpreter ${CMAKE_CURRENT_SOURCE_DIR}/run.py $<TARGET_FILE:lockplace> ${case})
endforeach()
