#pragma once

#include <cstdint>
#include <memory>

#include <absl/status/statusor.h>

#include "slotstore/core/world/access/access.h"
#include "slotstore/core/world/queries/search.h"
#include "slotstore/v1/batch.pb.h"

namespace slotstore::internal {

// The answer to a QueryRequest, for the revision at which it was begun. It is worked out in steps,
// between which the world may be written. Begin and Step need the world to themselves, and the
// first step has to follow Begin directly.
class QueryAnswer {
 public:
  // `request` outlives the answer.
  static absl::StatusOr<std::unique_ptr<QueryAnswer>> Begin(const World& world,
                                                            const v1::QueryRequest& request,
                                                            const Access& access);
  QueryAnswer(const v1::QueryRequest& request, std::shared_ptr<ObjectPool> pool)
      : request_(request), pool_(std::move(pool)) {}

  // Returns true once it has filled in `response`, all but the header. It fails as Search::Step
  // does.
  absl::StatusOr<bool> Step(v1::QueryResponse& response);

 private:
  absl::StatusOr<SearchGoal> GoalOfPage(const CompiledQuery& query);
  absl::Status AnswerPage(v1::QueryResponse& response);
  absl::Status AnswerRank(v1::QueryResponse& response);
  absl::Status AddObject(AnyHandle handle, v1::QueryResponse& response);

  const v1::QueryRequest& request_;
  const std::shared_ptr<ObjectPool> pool_;
  std::optional<Search> search_;  // absent if the object to rank does not match
  uint32_t sent_before_ = 0;      // on earlier pages
  size_t page_objects_ = 0;
  size_t name_bytes_ = 0;
  bool for_player_ = false;
};

// A player's listing is a query, since it may have to pass over any number of hidden objects.
v1::QueryRequest AsQuery(const v1::ListRequest& list);
void MoveIntoListing(v1::QueryResponse& found, v1::ListResponse& response);

// All the steps at once.
absl::Status Answer(const World& world, const v1::QueryRequest& request,
                    v1::QueryResponse& response, const Access& access);

}  // namespace slotstore::internal
