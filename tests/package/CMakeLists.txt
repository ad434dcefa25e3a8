# check.sh builds game/ as a project of its own. Compiling it here too shows it to the linter.
add_library(package_game OBJECT game/embedded.cc game/online.cc)
set_target_properties(package_game PROPERTIES UNITY_BUILD OFF)
target_compile_options(package_game PRIVATE -O0)
target_link_libraries(package_game PRIVATE slotstore::client)

# The game is built without sanitizers, and so could not link such libraries.
if(SLOTSTORE_SANITIZE OR NOT SLOTSTORE_INSTALL OR NOT PROJECT_IS_TOP_LEVEL)
  return()
endif()

# The last compiles the client library anew, and runs only with SLOTSTORE_SLOW_TESTS=1.
foreach(case Install Deb FetchCore FetchClient)
  add_test(NAME Package.${case}
    COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/check.sh ${case} ${PROJECT_BINARY_DIR})
  set_tests_properties(Package.${case} PROPERTIES
    ENVIRONMENT CXX=${CMAKE_CXX_COMPILER} SKIP_RETURN_CODE 77 TIMEOUT 1200)
endforeach()
# Each installation writes into the build folder.
set_tests_properties(Package.Install Package.Deb PROPERTIES RESOURCE_LOCK installation)
