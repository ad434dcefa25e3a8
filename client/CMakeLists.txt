add_subdirectory(internal/transport)

slotstore_library(client
  SOURCES administration.cc async_client.cc batch.cc client.cc fields.cc history.cc migrations.cc
    mirror.cc objects.cc players.cc pool_pusher.cc pools.cc queries.cc query.cc savegames.cc
    session.cc internal/connection.cc internal/exchange_stream.cc internal/files.cc
    internal/server.cc internal/servers.cc internal/value_conversion.cc
    internal/calls/call_pipeline.cc internal/calls/retry_errors.cc internal/calls/write_merger.cc
    internal/local/local_watch.cc internal/local/local_world.cc internal/mirror/mirror_events.cc
    internal/mirror/mirror_inbox.cc internal/mirror/predictions.cc internal/mirror/watch_stream.cc
  PUBLIC slotstore::core slotstore::messages
  PRIVATE slotstore::hosting slotstore::threads slotstore::transport absl::random_random absl::time)
set_target_properties(slotstore_client PROPERTIES UNITY_BUILD_BATCH_SIZE 32)

if(SLOTSTORE_PROGRAMS)
  add_subdirectory(cli)
  add_subdirectory(examples)
endif()
