add_custom_command(OUTPUT price.h DEPENDS price.h.in
  COMMAND ${CMAKE_COMMAND} -E copy ${CMAKE_CURRENT_SOURCE_DIR}/price.h.in price.h VERBATIM)
add_library(store store.cpp helper.cpp price.h)
target_include_directories(store PUBLIC include ${CMAKE_CURRENT_BINARY_DIR})
lockplace_target(store)
