find_package(Boost 1.74 CONFIG REQUIRED)
find_package(OpenSSL REQUIRED)

# The protocols, which know no network. The fuzzer links only these.
slotstore_library(web_protocol
  SOURCES connect_call.cc message_codec.cc site_policy.cc socket_calls.cc socket_codec.cc
  PUBLIC slotstore::streams slotstore::socket_messages
  PRIVATE slotstore::service_messages)
slotstore_library(web
  SOURCES connection_limits.cc http_connection.cc socket_connection.cc web_listener.cc
  PUBLIC slotstore::web_protocol
  PRIVATE Boost::headers OpenSSL::SSL)
