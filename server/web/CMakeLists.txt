find_package(Boost 1.74 CONFIG REQUIRED)
find_package(OpenSSL REQUIRED)
find_package(ZLIB REQUIRED)

add_subdirectory(protocol)

# Whatever client/explorer/build.sh has left goes inside the server. Without it, "/" says so.
file(GLOB explorer_files CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/client/explorer/dist/*)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${explorer_files})
foreach(path IN LISTS explorer_files)
  get_filename_component(name ${path} NAME)
  file(SHA1 ${path} hash)
  string(MAKE_C_IDENTIFIER explorer_${name}_${hash} id)
  string(APPEND embedded "EMBED(${id}, \"${path}\")\n")
  string(APPEND entries "ENTRY(${id}, \"${name}\") ")
endforeach()
configure_file(explorer_files.cc.in explorer_files.cc @ONLY)
set(explorer_source ${CMAKE_CURRENT_BINARY_DIR}/explorer_files.cc)
set_source_files_properties(${explorer_source} PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

slotstore_library(web
  SOURCES connection_limits.cc explorer.cc ${explorer_source} http_connection.cc metrics_listener.cc
    socket_connection.cc socket_outbox.cc web_listener.cc web_loop.cc web_stream.cc
  PUBLIC slotstore::web_protocol
  PRIVATE slotstore::websocket_frames Boost::headers OpenSSL::SSL ZLIB::ZLIB)
