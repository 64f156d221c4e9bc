# A library and a program that share locks, and a program that has nothing to do with them.
cmake_minimum_required(VERSION 3.16)
project(Shop LANGUAGES CXX)

if(LOCKPLACE_SOURCE)
  add_subdirectory(${LOCKPLACE_SOURCE} lockplace-build)
else()
  find_package(Lockplace REQUIRED)
endif()
add_compile_options(-Wall -Wextra -Werror)

add_subdirectory(store)

add_executable(app app/main.cpp app/plain.cpp $<$<BOOL:ON>:app/hidden.cpp>)
target_link_libraries(app store)
target_compile_definitions(app PRIVATE "GREETING=\"sold out\"" $<$<CONFIG:Debug>:CHECKED>)
lockplace_target(app)

add_executable(other app/other.cpp)
lockplace_target(other OPTIONS --protocol strict-2pl)

if(PRECOMPILE)
  target_precompile_headers(app PRIVATE store/include/store/store.h)
endif()
