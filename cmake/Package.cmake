# The CMake package, the install rules and the Debian package. The build tree is a package too.

include(CMakePackageConfigHelpers)
set(package ${PROJECT_BINARY_DIR}/${package_dir})
configure_file(cmake/LockplaceConfig.cmake.in ${package}/LockplaceConfig.cmake @ONLY)
configure_file(cmake/LockplaceTarget.cmake ${package}/LockplaceTarget.cmake COPYONLY)
write_basic_package_version_file(${package}/LockplaceConfigVersion.cmake
  COMPATIBILITY AnyNewerVersion ARCH_INDEPENDENT)
configure_file(docs/lockplace.1.in lockplace.1 @ONLY)

if(NOT LOCKPLACE_INSTALL)
  return()
endif()

set_target_properties(lockplace PROPERTIES INSTALL_RPATH_USE_LINK_PATH ON)
install(TARGETS lockplace DESTINATION bin)
install(DIRECTORY runtime/lockplace DESTINATION include)
install(DIRECTORY ${package}/ DESTINATION ${package_dir})
install(FILES ${PROJECT_BINARY_DIR}/lockplace.1 DESTINATION share/man/man1)
install(FILES README.md DESTINATION share/doc/lockplace)
install(DIRECTORY docs DESTINATION share/doc/lockplace PATTERN *.in EXCLUDE)

if(PROJECT_IS_TOP_LEVEL)
  set(CPACK_GENERATOR DEB)
  set(CPACK_PACKAGE_NAME lockplace)
  set(CPACK_PACKAGE_CONTACT "The lockplace project")
  set(CPACK_PACKAGE_DIRECTORY ${PROJECT_BINARY_DIR})
  set(CPACK_STRIP_FILES ON)
  set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
  set(CPACK_DEBIAN_PACKAGE_DESCRIPTION
    "Mark a transaction and write no locks: lockplace inserts the cheapest\n"
    "locking that is serializable and free of deadlock.")
  list(JOIN CPACK_DEBIAN_PACKAGE_DESCRIPTION "" CPACK_DEBIAN_PACKAGE_DESCRIPTION)
  # The shared libraries are found by looking; the headers that parsing needs are not. LLVM's are
  # named too: dpkg-shlibdeps drops one when it picks the -dev package's link to it.
  set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
  set(CPACK_DEBIAN_PACKAGE_DEPENDS
    libllvm${LLVM_VERSION_MAJOR} libclang-cpp${LLVM_VERSION_MAJOR}
    libclang-common-${LLVM_VERSION_MAJOR}-dev "libstdc++-12-dev | libstdc++-dev")
  list(JOIN CPACK_DEBIAN_PACKAGE_DEPENDS ", " CPACK_DEBIAN_PACKAGE_DEPENDS)
  set(CPACK_DEBIAN_PACKAGE_SUGGESTS "cmake (>= 3.25), g++ | c++-compiler")
  include(CPack)
endif()
