#pragma once

#include <cstddef>
#include <memory>
#include <string>

#include <absl/status/statusor.h>

#include "slotstore/core/world/pools/values.h"
#include "slotstore/core/world/queries/compiled_query.h"
#include "slotstore/core/world/queries/results.h"
#include "slotstore/core/world/queries/step_budget.h"

namespace slotstore::internal {

// Finds a query's matches as they are when it is constructed, through an index if one helps, and
// otherwise by a scan.
//
// The pool may be written between two steps. As in a Snapshot, an object that is about to change is
// examined there and then, and copied if it may be among the results.
class Search {
 public:
  // All calls need the world to themselves, except the destructor.
  Search(std::shared_ptr<ObjectPool> pool, std::shared_ptr<const CompiledQuery> query,
         const Position& center, SearchGoal goal);
  Search(const Search&) = delete;
  ~Search();

  // Does about a millisecond of the work, and returns whether that was the last. UNAVAILABLE if
  // the copies have come to too much; a new search may do better.
  absl::StatusOr<bool> Step();
  // Does all of it.
  absl::Status Run(StepBudget& budget);

  // The rest are for when it is done, and before the pool is written again.
  // A result may lack its key until it is given to FillKey.
  Results& results();
  void FillKey(Ranked& result);
  const Matcher::Counts& counts() const;
  // Empty for a scan.
  const std::string& index_name() const;
  // For one of the results: what it was, or null if it has not changed since.
  const ObjectCopy* CopyOf(AnyHandle handle) const;

 private:
  class Scan;

  const std::shared_ptr<ObjectPool> pool_;
  const std::shared_ptr<Scan> scan_;
  bool observing_ = false;
};

// Adds the handles of all that a query finds, in its order.
absl::Status FindAll(const World& world, const Access& access, const v1::Query& query,
                     StepBudget& budget, HandleColumn& found);

}  // namespace slotstore::internal
