#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include <absl/status/statusor.h>

#include "slotstore/core/world/access/access.h"
#include "slotstore/core/world/expressions/expression.h"
#include "slotstore/core/world/fields/sort_key.h"
#include "slotstore/core/world/indexes/z_order.h"
#include "slotstore/core/world/state/world.h"
#include "slotstore/v1/queries.pb.h"

namespace slotstore::internal {

// Fails if the query could not be compiled for any pool.
absl::Status CheckQuery(const v1::Query& query);

// A query, worked out for the type of its pool. Immutable.
struct CompiledQuery {
  static absl::StatusOr<std::shared_ptr<const CompiledQuery>> Compile(
      const v1::Query& query, const PoolType& pool, const RuleSource* within = nullptr);
  // For a player, it finds only what the pool's read rule shows.
  static absl::StatusOr<std::shared_ptr<const CompiledQuery>> Compile(const v1::Query& query,
                                                                      const World& world,
                                                                      const ObjectPool& pool,
                                                                      const Access& access);

  bool is_near() const { return !position.empty(); }
  bool in_slot_order() const { return order.empty() && !is_near(); }
  // Of the keys that Matcher::AppendKey gives.
  size_t key_fields() const { return order.empty() ? 1 : order.size(); }
  // Where the center is now; the origin for a query without `near`. It fails if the center is a
  // dead or hidden object, or one without a position.
  absl::StatusOr<Position> FindCenter(const World& world, const Access& access) const;

  std::unique_ptr<const Condition> condition;  // null matches all
  FieldPaths order;
  Directions directions = 0;
  uint32_t limit = 0;
  v1::Near near;  // it always has its fields here
  FieldPaths position;
  bool needs_attributes = false;
};

// Tests objects against a query, and keeps count.
class Matcher {
 public:
  // What examining an object costs beside its expression.
  static constexpr size_t kStepsPerObject = 8;

  Matcher(std::shared_ptr<const CompiledQuery> query, const Position& center)
      : query_(std::move(query)), center_(center) {}

  const CompiledQuery& query() const { return *query_; }
  const Position& center() const { return center_; }
  void set_center(const Position& center) { center_ = center; }

  // The views have their attributes if the query needs them. `margin` adds to its distance.
  bool Matches(const ObjectView& object, double margin = 0);
  // For an object that matches: its place in the query's order, to compare by CompareSortKeys. With
  // `near`, it has to be the one that was tested last.
  void AppendKey(const ObjectView& object, std::string& key);

  struct Counts {
    uint64_t examined = 0;
    uint64_t failed = 0;
    std::string first_failure;
    size_t steps = 0;
  };
  Counts& counts() { return counts_; }

 private:
  std::shared_ptr<const CompiledQuery> query_;
  Position center_;
  double squared_distance_ = 0;  // of the object that was tested last
  Counts counts_;
  Scratch scratch_;
};

}  // namespace slotstore::internal
