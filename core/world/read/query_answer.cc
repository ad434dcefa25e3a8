#include "slotstore/core/world/read/query_answer.h"

#include <algorithm>
#include <cstring>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/world/fields/sort_key.h"
#include "slotstore/core/world/read/read.h"

namespace slotstore::internal {
namespace {

// A page token is this, followed by the key of the last object that was sent.
struct TokenHeader {
  uint64_t handle;
  uint32_t objects_sent;
  Directions directions;
};

std::string TokenAfter(const Ranked& last, uint32_t objects_sent, Directions directions) {
  const TokenHeader header{last.handle.bits(), objects_sent, directions};
  return std::string(reinterpret_cast<const char*>(&header), sizeof(header)) + last.key;
}

absl::Status CheckQueryOptions(const v1::QueryRequest& request) {
  const bool ranks = request.rank_of() != 0;
  if (ranks && (request.count() || request.query().limit() != 0))
    return Error(Reason::kInvalidRequest, "a query for a rank takes no limit and gives no count");
  if ((ranks || request.count()) && !request.page_token().empty())
    return Error(Reason::kInvalidRequest, "a count or a rank has no pages");
  if (!ranks && request.around() != 0)
    return Error(Reason::kInvalidRequest, "`around` needs an object to rank");
  if (request.around() <= limits::kRankNeighbors) return absl::OkStatus();
  return Error(Reason::kLimitExceeded, "a rank comes with at most ", limits::kRankNeighbors,
               " objects on either side, not ", request.around());
}

absl::StatusOr<const ObjectPool*> PoolOfQuery(const World& world, const v1::QueryRequest& request,
                                              const Access& access) {
  const auto ranked = AnyHandle::FromBits(request.rank_of());
  const v1::Query& query = request.query();
  if (!ranked) {
    SLOTSTORE_RETURN_IF_ERROR(CheckQueryAccess(world, access, Right::kRead, query));
    return world.FindPool(query.pool());
  }
  if (!access.player) SLOTSTORE_RETURN_IF_ERROR(access.Require(Right::kRead, world, ranked));
  if (access.Find(world, ranked) == nullptr) return access.ExplainMissing(world, ranked);
  const ObjectPool* pool = world.PoolWithId(ranked.pool());
  v1::Query named = query;
  if (named.pool().empty()) named.set_pool(pool->description().name());
  SLOTSTORE_RETURN_IF_ERROR(CheckQueryAccess(world, access, Right::kRead, named));
  if (named.pool() == pool->description().name()) return pool;
  return Error(Reason::kWrongPool, "object ", ToString(ranked), " is not in pool ",
               Quote(named.pool()));
}

}  // namespace

absl::StatusOr<std::unique_ptr<QueryAnswer>> QueryAnswer::Begin(const World& world,
                                                                const v1::QueryRequest& request,
                                                                const Access& access) {
  SLOTSTORE_RETURN_IF_ERROR(CheckQueryOptions(request));
  SLOTSTORE_ASSIGN_OR_RETURN(const ObjectPool* pool, PoolOfQuery(world, request, access));
  SLOTSTORE_ASSIGN_OR_RETURN(auto query,
                             CompiledQuery::Compile(request.query(), world, *pool, access));
  SLOTSTORE_ASSIGN_OR_RETURN(const Position center, query->FindCenter(world, access));
  auto answer = std::make_unique<QueryAnswer>(request, world.Share(*pool));
  answer->for_player_ = access.player != nullptr;
  SearchGoal goal{.counts = true};
  if (const auto ranked = AnyHandle::FromBits(request.rank_of())) {
    Matcher matcher(query, center);
    const ObjectView object = pool->ViewOf(ranked, world.Find(ranked), query->needs_attributes);
    if (!matcher.Matches(object)) return answer;
    matcher.AppendKey(object, goal.pivot.emplace(Ranked{{}, ranked}).key);
    goal.following = goal.preceding = request.around();
  } else if (!request.count()) {
    SLOTSTORE_ASSIGN_OR_RETURN(goal, answer->GoalOfPage(*query));
  }
  answer->search_.emplace(answer->pool_, std::move(query), center, std::move(goal));
  return answer;
}

absl::StatusOr<SearchGoal> QueryAnswer::GoalOfPage(const CompiledQuery& query) {
  SearchGoal goal;
  if (const std::string_view token = request_.page_token(); !token.empty()) {
    TokenHeader header{};
    std::memcpy(&header, token.data(), std::min(token.size(), sizeof(header)));
    const std::string_view key = token.substr(std::min(token.size(), sizeof(header)));
    const auto last = AnyHandle::FromBits(header.handle);
    if (LengthOfFields(key, query.key_fields()) != key.size() || !CheckWellFormed(last).ok() ||
        last.pool() != pool_->id() || header.directions != query.directions ||
        (query.limit != 0 && header.objects_sent >= query.limit))
      return Error(Reason::kInvalidRequest, "the page token does not come from this query");
    goal.pivot = {std::string(key), last};
    sent_before_ = header.objects_sent;
  }
  page_objects_ = PageSize(request_.page_size());
  if (for_player_) page_objects_ = std::min(page_objects_, limits::kPlayerCallObjects);
  // One more than the page holds tells whether there is another.
  goal.following = page_objects_ + 1;
  if (query.limit != 0)
    goal.following = std::min<size_t>(goal.following, query.limit - sent_before_);
  return goal;
}

absl::StatusOr<bool> QueryAnswer::Step(v1::QueryResponse& response) {
  if (request_.include_fields()) AddFieldsOf(*pool_, *response.mutable_fields());
  if (!search_) return true;
  SLOTSTORE_ASSIGN_OR_RETURN(const bool done, search_->Step());
  if (!done) return false;

  // How the answer was found depends on hidden objects too.
  if (!for_player_) {
    const Matcher::Counts& counts = search_->counts();
    response.set_index(search_->index_name());
    response.set_examined(counts.examined);
    response.set_failed(counts.failed);
    response.set_first_failure(counts.first_failure);
  }
  if (request_.count()) {
    const uint32_t limit = request_.query().limit();
    response.set_count(
        std::min<uint64_t>(search_->results().count(), limit != 0 ? limit : UINT64_MAX));
    return true;
  }
  SLOTSTORE_RETURN_IF_ERROR(request_.rank_of() != 0 ? AnswerRank(response) : AnswerPage(response));
  return true;
}

absl::Status QueryAnswer::AnswerPage(v1::QueryResponse& response) {
  Results& results = search_->results();
  std::vector<Ranked>& found = results.following();
  const size_t most = std::min(found.size(), page_objects_);
  response.mutable_handles()->Reserve(static_cast<int>(most));
  response.mutable_revisions()->Reserve(static_cast<int>(most));
  if (!request_.omit_values())
    response.mutable_values()->mutable_lengths()->Reserve(static_cast<int>(most));
  size_t sent = 0;
  for (; sent < most && response.values().data().size() + name_bytes_ < kPageBytes; ++sent) {
    SLOTSTORE_RETURN_IF_ERROR(AddObject(found[sent].handle, response));
    if (sent > 0 || request_.omit_values()) continue;
    // Values tend to be alike, so the first one gives a guess that saves regrowing the column.
    std::string& data = *response.mutable_values()->mutable_data();
    data.reserve(std::min(data.size() * most, kPageBytes));
  }
  if (sent < found.size()) {
    search_->FillKey(found[sent - 1]);
    response.set_next_page_token(TokenAfter(
        found[sent - 1], sent_before_ + static_cast<uint32_t>(sent), results.directions()));
  }
  return absl::OkStatus();
}

absl::Status QueryAnswer::AnswerRank(v1::QueryResponse& response) {
  Results& results = search_->results();
  response.set_rank(results.count() + 1);
  response.set_first_rank(response.rank() - results.preceding().size());
  std::vector<Ranked> objects = std::move(results.preceding());
  objects.push_back({{}, AnyHandle::FromBits(request_.rank_of())});
  objects.insert(objects.end(), results.following().begin(), results.following().end());
  for (const Ranked& each : objects) {
    SLOTSTORE_RETURN_IF_ERROR(AddObject(each.handle, response));
    const size_t most = for_player_ ? limits::kMessageBytes : limits::kBatchBytes;
    if (response.values().data().size() <= most) continue;
    return Error(Reason::kLimitExceeded, "the values come to more than ", most, " bytes");
  }
  return absl::OkStatus();
}

absl::Status QueryAnswer::AddObject(AnyHandle handle, v1::QueryResponse& response) {
  const ObjectCopy* copy = search_->CopyOf(handle);
  const std::byte* cell =
      copy == nullptr ? pool_->slots().FindInBounds(handle, pool_->slots().cell_bytes()) : nullptr;
  if (request_.include_attributes()) {
    AppendAttributes(copy != nullptr ? copy->attributes : pool_->attributes().At(handle.index()),
                     response.handles_size(), response);
  }
  response.add_handles(handle.bits());
  response.add_revisions(copy != nullptr ? copy->revision : pool_->RevisionOf(cell));
  if (request_.include_names()) {
    name_bytes_ += response.add_names()
                       ->assign(copy != nullptr ? copy->name : pool_->NameAt(handle.index()))
                       .size();
  }
  if (request_.omit_values()) return absl::OkStatus();
  v1::Values& values = *response.mutable_values();
  if (WantsJson(request_, pool_->type())) {
    SLOTSTORE_ASSIGN_OR_RETURN(
        const std::string text,
        pool_->type().ToJson(copy != nullptr ? copy->value : pool_->values().View(cell)));
    AppendValue(text, values);
  } else if (copy != nullptr) {
    AppendValue(copy->value, values);
  } else {
    pool_->AppendValueTo(cell, values);
  }
  return absl::OkStatus();
}

v1::QueryRequest AsQuery(const v1::ListRequest& list) {
  v1::QueryRequest request;
  request.set_world(list.world());
  request.set_history_id(list.history_id());
  request.set_min_revision(list.min_revision());
  if (list.has_at()) *request.mutable_at() = list.at();
  request.mutable_query()->set_pool(list.pool());
  request.set_page_size(list.page_size());
  request.set_omit_values(list.omit_values());
  request.set_include_names(list.include_names());
  request.set_include_attributes(list.include_attributes());
  request.set_include_fields(list.include_fields());
  request.set_json(list.json());
  request.set_record_json(list.record_json());
  if (Ranked last{{}, AnyHandle::FromBits(list.after())}; last.handle) {
    AppendSortKey(Datum::Int(last.handle.index()), last.key);
    request.set_page_token(TokenAfter(last, 0, 0));
  }
  return request;
}

void MoveIntoListing(v1::QueryResponse& found, v1::ListResponse& response) {
  response.mutable_header()->Swap(found.mutable_header());
  response.mutable_handles()->Swap(found.mutable_handles());
  response.mutable_revisions()->Swap(found.mutable_revisions());
  response.mutable_names()->Swap(found.mutable_names());
  response.mutable_fields()->Swap(found.mutable_fields());
  if (found.has_values()) response.mutable_values()->Swap(found.mutable_values());
  if (found.has_attributes()) response.mutable_attributes()->Swap(found.mutable_attributes());
  response.set_more(!found.next_page_token().empty());
}

absl::Status Answer(const World& world, const v1::QueryRequest& request,
                    v1::QueryResponse& response, const Access& access) {
  SLOTSTORE_ASSIGN_OR_RETURN(const auto answer, QueryAnswer::Begin(world, request, access));
  for (bool done = false; !done;) {
    SLOTSTORE_ASSIGN_OR_RETURN(done, answer->Step(response));
  }
  return absl::OkStatus();
}

}  // namespace slotstore::internal
