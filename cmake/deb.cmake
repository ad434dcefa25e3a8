# The Debian package that `./dev package` builds.
set(CPACK_GENERATOR DEB)
set(CPACK_VERBATIM_VARIABLES ON)
set(CPACK_PACKAGE_CONTACT
  "The slotstore authors <maintainers@users.noreply.slotstore.example>")
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "object store for games")
set(CPACK_PACKAGE_DESCRIPTION
  "A gRPC server that keeps typed pools of objects under generational handles,
its command-line client, and the C++ libraries with their CMake package.")
set(CPACK_STRIP_FILES ON)
# Staged through DESTDIR, so that the settings can go to /etc.
set(CPACK_SET_DESTDIR ON)
set(CPACK_INSTALL_PREFIX /usr)
set(CPACK_INSTALL_DEFAULT_DIRECTORY_PERMISSIONS
  OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)

set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION database)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
# What it takes to build against the libraries. A server does without.
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS "libabsl-dev, libgrpc++-dev, libprotobuf-dev, libsimdjson-dev, \
libssl-dev, libxxhash-dev, libzstd-dev, protobuf-compiler-grpc")

set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
set(CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA)
if(EXISTS ${PROJECT_SOURCE_DIR}/deploy/slotstored.toml)
  list(APPEND CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA ${PROJECT_SOURCE_DIR}/deploy/debian/conffiles)
endif()
if(EXISTS ${PROJECT_SOURCE_DIR}/deploy/slotstored.service)
  list(APPEND CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA
    ${PROJECT_SOURCE_DIR}/deploy/debian/postinst ${PROJECT_SOURCE_DIR}/deploy/debian/prerm)
endif()

include(CPack)
