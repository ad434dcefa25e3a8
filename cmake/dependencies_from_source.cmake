# Builds what the core and its tests need beside them, for a target that has no packages of those.
# `./dev cross` names this file in CMAKE_PROJECT_slotstore_INCLUDE, and sets SLOTSTORE_SOURCES to a
# folder that holds abseil/, simdjson/, googletest/ and, for xxHash and nlohmann/json, include/.
block()
  set(CMAKE_CXX_STANDARD 20)
  set(CMAKE_CXX_FLAGS_RELEASE "-O1 -DNDEBUG -w")
  set(CMAKE_UNITY_BUILD OFF)
  set(CMAKE_POLICY_DEFAULT_CMP0077 NEW)
  set(ABSL_PROPAGATE_CXX_STD ON)
  set(INSTALL_GTEST OFF)
  set(folders abseil simdjson googletest)
  set(packages absl simdjson gtest)
  foreach(folder package IN ZIP_LISTS folders packages)
    add_subdirectory(${SLOTSTORE_SOURCES}/${folder} dependencies/${folder} EXCLUDE_FROM_ALL SYSTEM)
    # The targets now exist, so find_package has nothing left to do.
    file(TOUCH ${CMAKE_FIND_PACKAGE_REDIRECTS_DIR}/${package}-config.cmake)
  endforeach()
endblock()
set(XXHASH_INCLUDE_DIR ${SLOTSTORE_SOURCES}/include)
include_directories(SYSTEM ${SLOTSTORE_SOURCES}/include)
