#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include <absl/container/flat_hash_map.h>

#include "slotstore/core/world/queries/compiled_query.h"

namespace slotstore::internal {

class LiveQuery;

// An index over the live queries of one pool: given an object, it finds those that it may match
// without looking at the rest. A query with `near` is filed under the squares of a grid that its
// circle touches, one that requires a field to equal a constant under that constant, and any other
// where every object finds it.
class QueryRouter {
 public:
  // `matcher` is the query's. Filing a query again moves it.
  void File(LiveQuery* query, const Matcher& matcher);
  void Remove(LiveQuery* query);
  size_t size() const { return places_.size(); }

  // The object has its attributes.
  void AddCandidates(const ObjectView& object, std::vector<LiveQuery*>& candidates);

 private:
  struct Filed {
    LiveQuery* query;
    // With `near`. Most of a square's queries are ruled out by these alone.
    Position center;
    double squared_reach;
  };
  // The queries that are filed by the same fields.
  struct Group {
    FieldPaths fields;
    // For positions: the squares' sides are 2 to this power.
    std::optional<int> level;
    absl::flat_hash_map<std::string, std::vector<Filed>> buckets;
  };
  struct Place {
    std::string group;
    std::vector<std::string> buckets;
  };

  Place PlaceOf(const Matcher& matcher);

  std::map<std::string, Group> groups_;
  absl::flat_hash_map<LiveQuery*, Place> places_;
  std::string bucket_;
};

}  // namespace slotstore::internal
