# The client libraries, against real servers.
slotstore_test(async_client SOURCES cpp/async_client_test.cc LINK slotstore::harness)
add_executable(conformance_driver cpp/driver.cc)
set_target_properties(conformance_driver PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
target_compile_options(conformance_driver PRIVATE -O0)
target_link_libraries(conformance_driver PRIVATE slotstore::client slotstore::world_schema absl::synchronization)

# library_test(NAME LANGUAGE COMMAND...) adds a test that needs that language's library built. The
# one that is called Builds does that.
function(library_test name language)
  if(language STREQUAL csharp)
    list(PREPEND ARGN csharp/with_dotnet.sh)
  endif()
  add_test(NAME ${name} COMMAND ${ARGN} WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
  set(role REQUIRED)
  if(name MATCHES "Builds$")
    set(role SETUP)
  endif()
  set_tests_properties(${name} PROPERTIES FIXTURES_${role} ${language}_library TIMEOUT 300 SKIP_RETURN_CODE 77
    ENVIRONMENT "BIN_DIR=${PROJECT_BINARY_DIR}/bin;PYTHONPATH=${PROJECT_SOURCE_DIR}/client/python;DOTNET_CLI_TELEMETRY_OPTOUT=1")
endfunction()

library_test(TypeScriptLibrary.Builds typescript ${PROJECT_SOURCE_DIR}/client/typescript/build.sh)
foreach(suite Values Mirror History Faults Package)
  string(TOLOWER ${suite} name)
  library_test(TypeScriptLibrary.${suite} typescript node typescript/${name}_test.mjs)
endforeach()

library_test(PythonLibrary.Builds python ${PROJECT_SOURCE_DIR}/client/python/build.sh)
library_test(PythonLibrary.Calls python /usr/bin/python3 python/library_test.py)
library_test(PythonLibrary.Package python node python/package_test.mjs)

library_test(CSharpLibrary.Builds csharp dotnet build csharp/Tests -c Release --disable-build-servers)
library_test(CSharpLibrary.Calls csharp dotnet test csharp/Tests -c Release --no-build --disable-build-servers)
library_test(CSharpLibrary.Package csharp node csharp/package_test.mjs)

library_test(Conformance.Generate cpp node conformance/generate_test.mjs)
set(runtimes Cpp Python Node Chromium DotNet Mono)
set(languages cpp python typescript typescript csharp csharp)
foreach(runtime language IN ZIP_LISTS runtimes languages)
  library_test(Conformance.${runtime} ${language} node conformance/conformance_test.mjs ${runtime})
endforeach()

library_test(Examples.Python python node examples_test.mjs python)
library_test(Examples.TypeScript typescript node examples_test.mjs typescript)
slotstore_test_over_sockets(async_client *)
