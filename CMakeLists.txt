cmake_minimum_required(VERSION 3.25)
project(Lockplace VERSION 0.1.0 DESCRIPTION "lock-placement compiler for C++" LANGUAGES C CXX)

option(LOCKPLACE_TESTS "Build lockplace's tests" ${PROJECT_IS_TOP_LEVEL})
option(LOCKPLACE_INSTALL "Add lockplace's install rules" ${PROJECT_IS_TOP_LEVEL})
option(LOCKPLACE_UNITY "Compile each folder as one file: faster from scratch, slower after an edit" ON)
option(LOCKPLACE_WERROR "Treat warnings as errors" OFF)
option(LOCKPLACE_SANITIZE "Build for scripts/test --sanitize, with Clang" OFF)
option(LOCKPLACE_FUZZ "With that, build for scripts/fuzz" OFF)
if(PROJECT_IS_TOP_LEVEL)
  set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
  if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
  endif()
  string(REPLACE -O3 -O2 CMAKE_CXX_FLAGS_RELEASE "${CMAKE_CXX_FLAGS_RELEASE}")
else()
  # This is a tool of the enclosing build. That build's flags, such as sanitizers, another standard
  # library or -fno-exceptions, would not suit Debian's LLVM libraries.
  foreach(flags CXX_FLAGS EXE_LINKER_FLAGS)
    set(CMAKE_${flags} "")
    foreach(configuration IN LISTS CMAKE_BUILD_TYPE CMAKE_CONFIGURATION_TYPES)
      string(TOUPPER ${configuration} configuration)
      set(CMAKE_${flags}_${configuration} "")
    endforeach()
  endforeach()
  set_directory_properties(PROPERTIES COMPILE_OPTIONS -O1 COMPILE_DEFINITIONS NDEBUG
    INCLUDE_DIRECTORIES "" LINK_OPTIONS "")
endif()

if(LOCKPLACE_SANITIZE)
  set(sanitizers -fsanitize=address,undefined -fno-sanitize-recover=all)
  add_compile_options(${sanitizers} -g1 -fno-omit-frame-pointer)
  add_compile_definitions(_GLIBCXX_ASSERTIONS)
  add_link_options(${sanitizers})
endif()

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)

find_package(CLI11 REQUIRED)
find_package(fmt REQUIRED)
find_package(Threads REQUIRED)
block(PROPAGATE LLVM_INCLUDE_DIRS LLVM_LIBRARY_DIR LLVM_VERSION_MAJOR)
  set(CMAKE_MESSAGE_LOG_LEVEL NOTICE)  # it reports optional libraries that we do not need
  find_package(LLVM 19.1 REQUIRED CONFIG HINTS /usr/lib/llvm-19)
endblock()
find_library(LOCKPLACE_CLANG_LIBRARY clang-cpp PATHS ${LLVM_LIBRARY_DIR} NO_DEFAULT_PATH REQUIRED)
set(LOCKPLACE_CLANG_RESOURCES ${LLVM_LIBRARY_DIR}/clang/${LLVM_VERSION_MAJOR}
  CACHE PATH "Clang's resource directory, which holds its builtin headers")

# The build tree is laid out as an installation is, so both find their parts in the same way.
set(package_dir lib/cmake/Lockplace)
set(bin_from_package ../../../bin)
set(include_from_bin ../include)
file(CREATE_LINK ${PROJECT_SOURCE_DIR}/runtime ${PROJECT_BINARY_DIR}/include SYMBOLIC)
configure_file(cmake/version.h.in generated/version.h @ONLY)

# The HTML report's page, with its style and script inside.
foreach(part html css js)
  file(READ emit/page/page.${part} page_${part})
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS emit/page/page.${part})
endforeach()
string(CONFIGURE "${page_html}" page @ONLY)
configure_file(cmake/page.h.in generated/page.h @ONLY)

add_library(lockplace_options INTERFACE)
target_include_directories(lockplace_options INTERFACE
  ${PROJECT_SOURCE_DIR} ${PROJECT_BINARY_DIR} runtime)
target_include_directories(lockplace_options SYSTEM INTERFACE ${LLVM_INCLUDE_DIRS})
target_compile_options(lockplace_options INTERFACE
  -Wall -Wextra -Wno-missing-field-initializers $<$<BOOL:${LOCKPLACE_WERROR}>:-Werror>)
# False alarms inside libstdc++ 12: Clang's in std::stable_sort, and GCC's in "text" + std::string.
target_compile_options(lockplace_options INTERFACE
  $<$<CXX_COMPILER_ID:Clang>:-Wno-deprecated-declarations> $<$<CXX_COMPILER_ID:GNU>:-Wno-restrict>)
target_link_libraries(lockplace_options INTERFACE fmt::fmt LLVM Threads::Threads)

# Most of the time of a build, and of clang-tidy, goes on headers. Reading them once for a folder
# asks that the private names of its files differ.
function(lockplace_unite target)
  get_target_property(sources ${target} SOURCES)
  foreach(source IN LISTS sources)
    get_filename_component(folder ${source} DIRECTORY)
    get_filename_component(folder ${folder} NAME)
    if(NOT source MATCHES "/main\\.cpp$")
      set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${folder})
    endif()
  endforeach()
  set_target_properties(${target} PROPERTIES UNITY_BUILD ${LOCKPLACE_UNITY} UNITY_BUILD_MODE GROUP)
endfunction()

# One library for each folder. The further arguments are the libraries that it may use.
function(lockplace_library name folder)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${folder}/*.cpp)
  list(FILTER sources EXCLUDE REGEX "/main\\.cpp$")
  add_library(lockplace_${name} STATIC ${sources})
  target_link_libraries(lockplace_${name} PUBLIC lockplace_options ${ARGN})
  lockplace_unite(lockplace_${name})
endfunction()

lockplace_library(ir ir)
lockplace_library(script frontend/script lockplace_ir)
lockplace_library(profile frontend/profile lockplace_ir)
lockplace_library(cxx frontend/cxx lockplace_ir ${LOCKPLACE_CLANG_LIBRARY})
# GCC sees a null pointer in Clang's lazy pointers, where none can be.
target_compile_options(lockplace_cxx PRIVATE $<$<CXX_COMPILER_ID:GNU>:-Wno-nonnull>)
lockplace_library(cost cost lockplace_ir)
lockplace_library(passes passes lockplace_cost)
lockplace_library(emit emit lockplace_cost)
lockplace_library(verify verify lockplace_ir)
lockplace_library(tools tools lockplace_script lockplace_profile lockplace_cxx lockplace_passes
  lockplace_emit lockplace_verify)

if(LOCKPLACE_SANITIZE)
  # Optimising with sanitizers is slow, and pays only where the tests spend their time.
  foreach(name ir script cost passes verify)
    target_compile_options(lockplace_${name} PRIVATE -O1)
  endforeach()
endif()
if(LOCKPLACE_FUZZ)
  # Tracing comparisons is slow, and helps the fuzzer only where its input is read.
  foreach(name script profile tools)
    target_compile_options(lockplace_${name} PRIVATE -O1 -fsanitize=fuzzer-no-link)
  endforeach()
  foreach(name ir cost passes emit verify)
    target_compile_options(lockplace_${name} PRIVATE -O1 -fsanitize=fuzzer-no-link
      -fno-sanitize-coverage=trace-cmp)
  endforeach()
endif()

add_executable(lockplace tools/main.cpp)
target_link_libraries(lockplace PRIVATE lockplace_tools CLI11::CLI11)
get_property(multi_config GLOBAL PROPERTY GENERATOR_IS_MULTI_CONFIG)
set_target_properties(lockplace PROPERTIES
  RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin$<$<BOOL:${multi_config}>:-$<CONFIG>>)

# What find_package(Lockplace) gives, for add_subdirectory() and FetchContent.
add_executable(Lockplace::lockplace ALIAS lockplace)
add_library(Lockplace::runtime INTERFACE IMPORTED GLOBAL)
target_include_directories(Lockplace::runtime INTERFACE ${PROJECT_SOURCE_DIR}/runtime)
target_compile_features(Lockplace::runtime INTERFACE cxx_std_17)
target_link_options(Lockplace::runtime INTERFACE -pthread)
include(cmake/LockplaceTarget.cmake)
include(cmake/Package.cmake)

if(LOCKPLACE_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
