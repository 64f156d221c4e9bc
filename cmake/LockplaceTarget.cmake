# lockplace_target(<target>... [PROGRAM <name>] [OPTIONS <option>...])
#
# A target keeps its sources, its flags and its entries in compile_commands.json. Two things are
# added, both implemented in tools/build_step.cpp:
#
#   plan      Once for each program and configuration, before anything of it is compiled. It reads
#             the targets' own commands from compile_commands.json, and writes a rewritten copy of
#             each file that needs one into the build tree.
#   compile   A compiler launcher. It hands the compiler the copy of a file, if there is one, and
#             makes the object depend on a stamp that changes when the copies that it reads do.
#
# Ninja only looks again at files that a step declares, and which copies exist is not known here.
# Hence the stamps: one for each source that CMake can list, and one for all the rest.
#
# Targets that link one another are one program. That is known only when the whole project has
# been read, so the work is deferred to its end.

include_guard(GLOBAL)
cmake_policy(PUSH)
cmake_policy(VERSION 3.20...3.25)

function(lockplace_target)
  cmake_parse_arguments(PARSE_ARGV 0 arg "" PROGRAM OPTIONS)
  if(CMAKE_VERSION VERSION_LESS 3.25 OR NOT CMAKE_GENERATOR MATCHES "Ninja|Makefiles")
    message(FATAL_ERROR "lockplace_target() needs CMake 3.25 or later, with Ninja or Make.")
  endif()
  if(NOT arg_UNPARSED_ARGUMENTS OR arg_KEYWORDS_MISSING_VALUES MATCHES PROGRAM)
    message(FATAL_ERROR "Usage: lockplace_target(<target>... [PROGRAM <name>] [OPTIONS <option>...])")
  endif()
  get_property(earlier GLOBAL PROPERTY _LOCKPLACE_TARGETS)
  if(NOT earlier)
    cmake_language(DEFER DIRECTORY "${CMAKE_SOURCE_DIR}" CALL _lockplace_finish)
  endif()
  foreach(target IN LISTS arg_UNPARSED_ARGUMENTS)
    _lockplace_add(${target} "${arg_PROGRAM}" "${arg_OPTIONS}")
  endforeach()
endfunction()

function(_lockplace_add target program options)
  if(NOT TARGET ${target})
    message(FATAL_ERROR "lockplace_target(): there is no target '${target}'. "
      "Call it after add_executable() or add_library().")
  endif()
  _lockplace_unalias(target)
  get_target_property(type ${target} TYPE)
  get_target_property(imported ${target} IMPORTED)
  if(imported OR type MATCHES "INTERFACE_LIBRARY|UTILITY")
    message(FATAL_ERROR "lockplace_target(): '${target}' compiles nothing here. "
      "Call it on the targets that include its headers.")
  endif()
  set_property(TARGET ${target} APPEND PROPERTY _LOCKPLACE_PROGRAM ${program})
  set_property(TARGET ${target} APPEND PROPERTY _LOCKPLACE_OPTIONS ${options})
  get_property(earlier GLOBAL PROPERTY _LOCKPLACE_TARGETS)
  if(target IN_LIST earlier)
    return()
  endif()
  set_property(GLOBAL APPEND PROPERTY _LOCKPLACE_TARGETS ${target})
  set_property(TARGET ${target} PROPERTY EXPORT_COMPILE_COMMANDS ON)
  # Properties, because a target may use only one of target_link_libraries' two signatures.
  foreach(property LINK_LIBRARIES INTERFACE_LINK_LIBRARIES)
    set_property(TARGET ${target} APPEND PROPERTY ${property} "$<BUILD_INTERFACE:Lockplace::runtime>")
  endforeach()
  # Only a target of the same directory can run the commands that generate sources.
  get_target_property(directory ${target} BINARY_DIR)
  if(directory STREQUAL CMAKE_CURRENT_BINARY_DIR AND NOT directory STREQUAL CMAKE_BINARY_DIR)
    cmake_language(EVAL CODE "cmake_language(DEFER CALL _lockplace_add_generator [[${target}]])")
  endif()
endfunction()

macro(_lockplace_unalias variable)
  get_property(aliased TARGET ${${variable}} PROPERTY ALIASED_TARGET)
  if(aliased)
    set(${variable} ${aliased})
  endif()
endmacro()

# The absolute paths of a target's sources that are known now, and of those that are generated.
function(_lockplace_sources target all_variable generated_variable)
  get_property(sources TARGET ${target} PROPERTY SOURCES)
  get_target_property(source_dir ${target} SOURCE_DIR)
  get_target_property(binary_dir ${target} BINARY_DIR)
  string(GENEX_STRIP "${sources}" sources)
  set(all "")
  set(generated "")
  foreach(source IN LISTS sources)
    get_filename_component(path "${source}" ABSOLUTE BASE_DIR "${source_dir}")
    if(NOT EXISTS "${path}")
      get_filename_component(path "${source}" ABSOLUTE BASE_DIR "${binary_dir}")
    endif()
    list(APPEND all "${path}")
    get_source_file_property(is_generated "${path}" TARGET_DIRECTORY ${target} GENERATED)
    if(is_generated)
      list(APPEND generated "${path}")
    endif()
  endforeach()
  set(${all_variable} "${all}" PARENT_SCOPE)
  set(${generated_variable} "${generated}" PARENT_SCOPE)
endfunction()

function(_lockplace_add_generator target)
  _lockplace_sources(${target} all generated)
  if(generated)
    add_custom_target(${target}_lockplace_sources DEPENDS ${generated})
    _lockplace_neighbours(${target} MANUALLY_ADDED_DEPENDENCIES prerequisites)
    add_dependencies(${target} ${target}_lockplace_sources ${prerequisites})
    if(prerequisites)
      add_dependencies(${target}_lockplace_sources ${prerequisites})
    endif()
  endif()
endfunction()

# The targets of this project that these properties of `target` name, in generator expressions too.
function(_lockplace_neighbours target properties result)
  set(found "")
  foreach(property IN LISTS properties)
    get_property(value TARGET ${target} PROPERTY ${property})
    if(property STREQUAL "SOURCES")
      string(REGEX MATCHALL "TARGET_OBJECTS:[^>]+" value "${value}")
    endif()
    string(REGEX MATCHALL "[A-Za-z0-9_.+-]+(::[A-Za-z0-9_.+-]+)*" names "${value}")
    foreach(name IN LISTS names)
      if(TARGET ${name})
        _lockplace_unalias(name)
        get_target_property(imported ${name} IMPORTED)
        if(NOT imported)
          list(APPEND found ${name})
        endif()
      endif()
    endforeach()
  endforeach()
  set(${result} "${found}" PARENT_SCOPE)
endfunction()

# `target`, and every target that it reaches through these properties.
function(_lockplace_closure target properties result)
  set(seen "")
  set(work ${target})
  while(NOT work STREQUAL "")
    list(POP_FRONT work next)
    if(NOT next IN_LIST seen)
      list(APPEND seen ${next})
      _lockplace_neighbours(${next} "${properties}" neighbours)
      list(APPEND work ${neighbours})
    endif()
  endwhile()
  set(${result} "${seen}" PARENT_SCOPE)
endfunction()

function(_lockplace_finish)
  set(links LINK_LIBRARIES INTERFACE_LINK_LIBRARIES SOURCES)
  get_property(targets GLOBAL PROPERTY _LOCKPLACE_TARGETS)
  foreach(target IN LISTS targets)
    get_target_property(directory ${target} BINARY_DIR)
    if(directory STREQUAL CMAKE_BINARY_DIR)
      _lockplace_add_generator(${target})
    endif()
    # Two targets with a tie in common are in one program.
    _lockplace_closure(${target} "${links}" linked_${target})
    get_property(ties_${target} TARGET ${target} PROPERTY _LOCKPLACE_PROGRAM)
    list(TRANSFORM ties_${target} PREPEND "program:")
    foreach(other IN LISTS linked_${target})
      if(other IN_LIST targets)
        list(APPEND ties_${target} ${other})
      endif()
    endforeach()
    foreach(tie IN LISTS ties_${target})
      list(APPEND tied_${tie} ${target})
    endforeach()
  endforeach()

  while(NOT targets STREQUAL "")
    list(GET targets 0 work)
    set(members "")
    while(NOT work STREQUAL "")
      list(POP_FRONT work next)
      if(NOT next IN_LIST members)
        list(APPEND members ${next})
        foreach(tie IN LISTS ties_${next})
          list(APPEND work ${tied_${tie}})
        endforeach()
      endif()
    endwhile()
    list(REMOVE_ITEM targets ${members})
    _lockplace_add_program("${members}")
  endwhile()
endfunction()

# What has to be built before the members' sources can be read: whatever may generate a header.
function(_lockplace_prerequisites members result)
  set(candidates "")
  foreach(member IN LISTS members)
    foreach(target IN LISTS linked_${member})
      _lockplace_neighbours(${target} MANUALLY_ADDED_DEPENDENCIES added)
      list(APPEND candidates ${added})
      _lockplace_sources(${target} all generated)
      if(generated)
        list(APPEND candidates ${target})
      endif()
    endforeach()
  endforeach()
  list(REMOVE_DUPLICATES candidates)
  set(prerequisites "")
  foreach(candidate IN LISTS candidates)
    _lockplace_closure(${candidate} "${links};MANUALLY_ADDED_DEPENDENCIES" needed)
    set(independent ${needed})
    list(REMOVE_ITEM independent ${members})
    if(independent STREQUAL needed)
      list(APPEND prerequisites ${candidate})
    endif()
  endforeach()
  set(${result} "${prerequisites}" PARENT_SCOPE)
endfunction()

function(_lockplace_add_program members)
  list(GET members 0 name)
  set(directory "${CMAKE_BINARY_DIR}/lockplace/${name}")
  get_property(multi_config GLOBAL PROPERTY GENERATOR_IS_MULTI_CONFIG)
  if(multi_config)
    string(APPEND directory "/$<CONFIG>")
  endif()
  _lockplace_prerequisites("${members}" prerequisites)

  set(arguments "")
  set(option_sets "")
  set(stamps "${directory}/stamps/others")
  set(stamp_list "")
  foreach(member IN LISTS members)
    list(APPEND arguments "--target=${member}")
    get_property(options TARGET ${member} PROPERTY _LOCKPLACE_OPTIONS)
    string(SHA1 key "${options}")
    if(NOT key IN_LIST option_sets)
      list(APPEND option_sets ${key})
      list(APPEND arguments ${options})
    endif()
    _lockplace_sources(${member} sources generated)
    foreach(source IN LISTS sources)
      string(SHA1 stamp "${source}")
      if(NOT DEFINED listed_${stamp})
        set(listed_${stamp} ON)
        list(APPEND stamps "${directory}/stamps/${stamp}")
        string(APPEND stamp_list "${stamp} ${source}\n")
      endif()
    endforeach()
    get_property(launcher TARGET ${member} PROPERTY CXX_COMPILER_LAUNCHER)
    set_property(TARGET ${member} PROPERTY CXX_COMPILER_LAUNCHER
      "$<TARGET_FILE:Lockplace::lockplace>" internal-compile "${directory}" ${launcher})
  endforeach()
  file(GENERATE OUTPUT "${directory}/stamps.txt" CONTENT "${stamp_list}")
  # For the language server, which plans as the build does.
  list(JOIN arguments "\n" lines)
  file(GENERATE OUTPUT "${directory}/options.txt"
    CONTENT "${CMAKE_SOURCE_DIR}\n$<$<BOOL:${multi_config}>:--configuration=$<CONFIG>>\n${lines}\n")

  # For Make, CMake adds each depfile to those before it. A header that has been deleted would
  # make the plan run at every build.
  set(forget_dependencies "")
  if(CMAKE_GENERATOR MATCHES "Makefiles")
    set(forget_dependencies COMMAND "${CMAKE_COMMAND}" -E rm -f
      "${CMAKE_BINARY_DIR}/CMakeFiles/${name}_lockplace_plan.dir/compiler_depend.internal")
  endif()

  list(JOIN members ", " names)
  add_custom_command(
    OUTPUT "${directory}/plan"
    BYPRODUCTS ${stamps}
    COMMAND Lockplace::lockplace internal-plan -p "${CMAKE_BINARY_DIR}" --directory "${directory}"
      --cache-dir "${directory}/cache" "$<$<BOOL:${multi_config}>:--configuration=$<CONFIG>>"
      ${arguments}
    ${forget_dependencies}
    DEPENDS "$<TARGET_FILE:Lockplace::lockplace>" "${CMAKE_BINARY_DIR}/compile_commands.json"
      "${directory}/stamps.txt"
    DEPFILE "${directory}/plan.d"
    WORKING_DIRECTORY "${CMAKE_SOURCE_DIR}"
    COMMENT "Placing the locks of ${names}"
    COMMAND_EXPAND_LISTS VERBATIM)
  add_custom_target(${name}_lockplace_plan DEPENDS "${directory}/plan")
  foreach(prerequisite IN LISTS prerequisites)
    add_dependencies(${name}_lockplace_plan ${prerequisite})
  endforeach()
  foreach(member IN LISTS members)
    add_dependencies(${member} ${name}_lockplace_plan)
  endforeach()
endfunction()

cmake_policy(POP)
