slotstore_library(world_queries
  SOURCES compiled_query.cc index_plan.cc record_filter.cc results.cc search.cc step_budget.cc
  PUBLIC slotstore::world_access)
