slotstore_library(world_views
  SOURCES live_query.cc live_views.cc query_router.cc
  PUBLIC slotstore::world_read)
