find_package(Python3 3.9 REQUIRED COMPONENTS Interpreter)

file(GLOB cases CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/testdata/cxx/*/*.cpp
  ${PROJECT_SOURCE_DIR}/examples/breakpoints/bank.cpp
  ${PROJECT_SOURCE_DIR}/examples/table/*.cpp ${PROJECT_SOURCE_DIR}/examples/trees/*.cpp)
foreach(case IN LISTS cases)
  file(RELATIVE_PATH name ${PROJECT_SOURCE_DIR} ${case})
  string(REPLACE "testdata/" "" name ${name})
  add_test(NAME ${name}
    COMMAND Python3::Interpreter ${CMAKE_CURRENT_SOURCE_DIR}/run.py $<TARGET_FILE:lockplace> ${case})
endforeach()
