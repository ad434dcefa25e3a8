# What `cmake --install` puts where. All but the server's settings is relative to the prefix.
include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/slotstore)

# Each header named here, and all that it includes, must be kept compatible for good.
set(public_headers
  core/contract/error.h core/contract/limits.h
  core/json/patch.h core/json/store.h core/json/syntax.h core/json/walker.h
  core/memory/arena.h core/memory/block_pool.h core/memory/ring.h core/memory/seqlock.h
  core/pool/pool.h core/pool/registry.h core/pool/runtime.h)
if(NOT SLOTSTORE_CORE_ONLY)
  list(APPEND public_headers
    client/async_client.h client/batch.h client/client.h client/fields.h client/history.h
    client/migration.h client/mirror.h client/moment.h client/options.h client/pool_pusher.h client/query.h client/session.h)
endif()

# Exports slotstore_NAME as part of COMPONENT, with those of our libraries that it links and that no
# component has yet.
function(slotstore_export component name)
  get_target_property(exported slotstore_${name} EXPORT_NAME)
  if(exported)
    return()
  endif()
  set(exported internal_${name})
  if(name MATCHES "^(core|json|client)$")
    set(exported ${name})
  endif()
  set_target_properties(slotstore_${name} PROPERTIES EXPORT_NAME ${exported})
  install(TARGETS slotstore_${name} EXPORT slotstore-${component}
    ARCHIVE DESTINATION ${CMAKE_INSTALL_LIBDIR}/slotstore
    INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})

  # A static library's private dependencies are in here too.
  get_target_property(links slotstore_${name} INTERFACE_LINK_LIBRARIES)
  string(REGEX MATCHALL "slotstore::[a-z0-9_]+" links "${links}")
  list(TRANSFORM links REPLACE "slotstore::" "")
  foreach(link IN LISTS links)
    slotstore_export(${component} ${link})
  endforeach()
endfunction()

set(components core)
if(NOT SLOTSTORE_CORE_ONLY)
  list(APPEND components client)
  install(DIRECTORY proto/slotstore/v1 DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/slotstore
    FILES_MATCHING PATTERN *.proto)
endif()
foreach(component IN LISTS components)
  slotstore_export(${component} ${component})
  install(EXPORT slotstore-${component} NAMESPACE slotstore:: DESTINATION ${package_dir})
endforeach()

configure_file(cmake/slotstore-config.cmake.in install/slotstore-config.cmake @ONLY)
# A program that was written against any release works with the later ones.
write_basic_package_version_file(install/slotstore-config-version.cmake
  COMPATIBILITY AnyNewerVersion)
install(FILES ${PROJECT_BINARY_DIR}/install/slotstore-config.cmake
  ${PROJECT_BINARY_DIR}/install/slotstore-config-version.cmake DESTINATION ${package_dir})
install(FILES LICENSE DESTINATION ${CMAKE_INSTALL_DATAROOTDIR}/doc/slotstore RENAME copyright)

configure_file(cmake/install_steps.cmake.in install/steps.cmake @ONLY)
install(SCRIPT ${PROJECT_BINARY_DIR}/install/steps.cmake)
install(CODE "slotstore_install_headers(${public_headers})")

if(TARGET slotstored)
  install(TARGETS slotstored slotctl)
  install(FILES deploy/slotstored.service DESTINATION lib/systemd/system OPTIONAL)
  install(CODE "slotstore_install_settings()")
  if(NOT CMAKE_CROSSCOMPILING)
    install(CODE "slotstore_install_completions(\"$<TARGET_FILE:slotctl>\")")
  endif()
  if(PROJECT_IS_TOP_LEVEL)
    include(cmake/deb.cmake)
  endif()
endif()
