# The protocols, which know no network. The fuzzer links only these.
slotstore_library(web_protocol
  SOURCES connect_call.cc message_codec.cc site_policy.cc socket_calls.cc socket_codec.cc
  PUBLIC slotstore::streams slotstore::socket_messages
  PRIVATE slotstore::service_messages)
