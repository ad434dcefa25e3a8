slotstore_library(streams
  SOURCES blocking_stream.cc exchange_stream.cc feed_stream.cc reactor.cc reactors.cc unary_call.cc
  PUBLIC slotstore::api slotstore::wire)
