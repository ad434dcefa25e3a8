# 32-bit WebAssembly with the Emscripten in the folder that $EMSCRIPTEN names. The tests run under
# Node.js, with threads, exceptions and this machine's files.
include($ENV{EMSCRIPTEN}/cmake/Modules/Platform/Emscripten.cmake)
set(CMAKE_CROSSCOMPILING_EMULATOR node)
set(CMAKE_C_FLAGS_INIT -pthread)
set(CMAKE_CXX_FLAGS_INIT "-pthread -fwasm-exceptions")
# With -O1 and WASM_BIGINT the link does without Binaryen, which is too old in Debian 12.
string(JOIN " " CMAKE_EXE_LINKER_FLAGS_INIT -O1 -sWASM_BIGINT -sPROXY_TO_PTHREAD -sEXIT_RUNTIME
  -sNODERAWFS -sINITIAL_MEMORY=1GB -sSTACK_SIZE=256KB
  "--pre-js \"${CMAKE_CURRENT_LIST_DIR}/wasm_environment.js\"")
# Node.js would take the programs for ES modules, as the repository's own package.json tells it to.
file(WRITE ${CMAKE_BINARY_DIR}/package.json "{\"type\": \"commonjs\"}\n")
