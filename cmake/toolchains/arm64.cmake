# Linux on ARM64 with g++. The tests run under qemu.
set(CMAKE_SYSTEM_NAME Linux)
set(CMAKE_SYSTEM_PROCESSOR aarch64)
set(CMAKE_C_COMPILER aarch64-linux-gnu-gcc)
set(CMAKE_CXX_COMPILER aarch64-linux-gnu-g++)

# qemu needs the folder whose lib/ holds the target's loader and C library.
execute_process(COMMAND ${CMAKE_CXX_COMPILER} -print-file-name=ld-linux-aarch64.so.1
  OUTPUT_VARIABLE loader OUTPUT_STRIP_TRAILING_WHITESPACE)
get_filename_component(target_root ${loader}/../.. ABSOLUTE)
set(CMAKE_CROSSCOMPILING_EMULATOR qemu-aarch64 -L ${target_root})
