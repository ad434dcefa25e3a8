add_subdirectory(internal/transport)

slotstore_library(client
  SOURCES administration.cc async_client.cc batch.cc client.cc fields.cc history.cc internal/call_pipeline.cc
    internal/connection.cc internal/exchange_stream.cc
    internal/files.cc internal/local_watch.cc internal/local_world.cc internal/mirror_events.cc internal/mirror_inbox.cc
    internal/predictions.cc internal/retry_errors.cc internal/server.cc internal/servers.cc
    internal/value_conversion.cc internal/watch_stream.cc internal/write_merger.cc migrations.cc
    mirror.cc objects.cc players.cc pool_pusher.cc queries.cc query.cc
    savegames.cc session.cc
  PUBLIC slotstore::core slotstore::messages
  PRIVATE slotstore::hosting slotstore::threads slotstore::transport absl::random_random absl::time)
set_target_properties(slotstore_client PROPERTIES UNITY_BUILD_BATCH_SIZE 32)

if(SLOTSTORE_PROGRAMS)
  add_subdirectory(cli)
  add_subdirectory(examples)
endif()
