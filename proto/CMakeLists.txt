set(generated ${CMAKE_CURRENT_BINARY_DIR}/generated)
file(MAKE_DIRECTORY ${generated})

# slotstore_proto(NAME [GRPC] PROTOS ... LINK ...) makes the target slotstore::NAME from the
# messages of the files, or with GRPC from their services.
function(slotstore_proto name)
  cmake_parse_arguments(ARG "GRPC" "" "PROTOS;LINK" ${ARGN})
  list(TRANSFORM ARG_PROTOS PREPEND ${CMAKE_CURRENT_SOURCE_DIR}/slotstore/)
  set(generator LANGUAGE cpp)
  if(ARG_GRPC)
    set(generator LANGUAGE grpc GENERATE_EXTENSIONS .grpc.pb.h .grpc.pb.cc
      PLUGIN protoc-gen-grpc=$<TARGET_FILE:gRPC::grpc_cpp_plugin>)
  endif()
  protobuf_generate(${generator} OUT_VAR sources PROTOS ${ARG_PROTOS}
    IMPORT_DIRS ${CMAKE_CURRENT_SOURCE_DIR} PROTOC_OUT_DIR ${generated})

  add_library(slotstore_${name} STATIC ${sources})
  set_target_properties(slotstore_${name} PROPERTIES UNITY_BUILD OFF)
  add_library(slotstore::${name} ALIAS slotstore_${name})
  target_include_directories(slotstore_${name} SYSTEM PUBLIC $<BUILD_INTERFACE:${generated}>)
  target_link_libraries(slotstore_${name} PUBLIC ${ARG_LINK})
  if(ARG_GRPC)
    slotstore_optimize_less(slotstore_${name})
  endif()
endfunction()

slotstore_proto(messages
  PROTOS v1/admin.proto v1/attributes.proto v1/batch.proto v1/changes.proto v1/cluster.proto
    v1/envelope.proto v1/events.proto v1/history.proto v1/objects.proto v1/pools.proto v1/queries.proto
    v1/ref.proto v1/references.proto v1/rules.proto v1/savegames.proto v1/sessions.proto
    v1/watch.proto v1/players.proto v1/worlds.proto internal/savegame.proto internal/transfer.proto
  LINK protobuf::libprotobuf)

if(SLOTSTORE_CORE_ONLY)
  return()
endif()

slotstore_proto(journal_messages PROTOS internal/journal.proto LINK slotstore::messages)
slotstore_proto(socket_messages PROTOS v1/socket.proto LINK slotstore::messages)
slotstore_proto(service_messages
  PROTOS v1/store.proto internal/status_details.proto
  LINK slotstore::messages)
slotstore_proto(store_service GRPC PROTOS v1/store.proto
  LINK slotstore::service_messages gRPC::grpc++)
slotstore_proto(replication_messages PROTOS internal/replication.proto
  LINK slotstore::journal_messages slotstore::messages)
slotstore_proto(replication_service GRPC PROTOS internal/replication.proto
  LINK slotstore::replication_messages gRPC::grpc++)

# Kept out of the client library, whose users may link gRPC's own copy.
slotstore_proto(health_messages PROTOS internal/health.proto LINK protobuf::libprotobuf)
slotstore_proto(health_service GRPC PROTOS internal/health.proto
  LINK slotstore::health_messages gRPC::grpc++)
slotstore_proto(etcd_messages PROTOS internal/etcd.proto internal/metadata.proto
  LINK protobuf::libprotobuf)
slotstore_proto(etcd_service GRPC PROTOS internal/etcd.proto LINK slotstore::etcd_messages gRPC::grpc++)

add_subdirectory(wire)
