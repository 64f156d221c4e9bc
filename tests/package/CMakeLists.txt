# These use the lockplace of this build from projects in a temporary folder.
if(NOT LOCKPLACE_INSTALL OR multi_config)
  return()
endif()

function(package_test name script)
  add_test(NAME package/${name}
    COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/${script}_test.sh ${PROJECT_BINARY_DIR} ${ARGN})
  set_tests_properties(package/${name} PROPERTIES SKIP_RETURN_CODE 77 TIMEOUT 600)
endfunction()

package_test(ninja-gcc build_step g++ Ninja)
package_test(make-clang build_step clang++-19 "Unix Makefiles")
package_test(multi-config-clang configurations clang++-19)
package_test(deb deb)
package_test(configure configure)
package_test(fetch-content fetch_content ${LOCKPLACE_UNITY})
