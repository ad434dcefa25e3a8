#include "slotstore/core/world/read/read.h"

#include <algorithm>

#include <absl/container/flat_hash_set.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/limits.h"
#include "slotstore/core/world/pools/values.h"
#include "slotstore/core/world/schema/messages/message_pointer.h"

namespace slotstore::internal {
namespace {

absl::Status AppendAt(json::View document, std::string_view pointer, v1::Values& values) {
  SLOTSTORE_ASSIGN_OR_RETURN(const json::View part, document.Find(pointer));
  AppendValue(part.Text(), values);
  return absl::OkStatus();
}

// Adds an object's value in the form that was asked for.
template <typename Request>
absl::Status AppendAsAsked(const ObjectPool& pool, const std::byte* cell, const Request& request,
                           std::string_view pointer, v1::Values& values) {
  const PoolType& type = pool.type();
  if (pointer.empty() && !WantsJson(request, type)) {
    pool.AppendValueTo(cell, values);
    return absl::OkStatus();
  }
  if (pool.documents() != nullptr)
    return AppendAt(pool.documents()->Document(cell), pointer, values);
  if (!type.has_fields()) {
    return Error(Reason::kWrongType,
                 "a pointer needs a json or proto pool, or one with fields, not ",
                 pool.description().type());
  }
  SLOTSTORE_ASSIGN_OR_RETURN(const std::string text, type.ToJson(pool.values().View(cell)));
  if (pointer.empty()) {
    AppendValue(text, values);
    return absl::OkStatus();
  }
  json::Store store;
  SLOTSTORE_ASSIGN_OR_RETURN(const json::Value document, store.Parse(text));
  if (!type.schema) return AppendAt(document.view(), pointer, values);
  SLOTSTORE_ASSIGN_OR_RETURN(const std::string part,
                             JsonAt(type.schema->message(), document.view(), pointer));
  AppendValue(part, values);
  return absl::OkStatus();
}

void DescribePages(const SlotTable& slots, v1::PoolStats& report) {
  constexpr size_t kMostEntries = 512;
  const std::vector<SlotTable::PageUse> pages = slots.PageUses();
  const size_t each = (pages.size() + kMostEntries - 1) / kMostEntries;
  report.set_pages_per_entry(each);
  for (size_t i = 0; i < pages.size(); ++i) {
    if (i % each == 0) {
      report.add_page_objects(0);
      report.add_page_slots(0);
      report.add_page_packed(false);
    }
    *report.mutable_page_objects()->rbegin() += pages[i].objects;
    *report.mutable_page_slots()->rbegin() += pages[i].slots;
    *report.mutable_page_packed()->rbegin() |= pages[i].packed;
  }
}

class Getter {
 public:
  Getter(const World& world, const v1::GetRequest& request, v1::GetResponse& response,
         const Access& access, size_t max_bytes)
      : world_(world),
        access_(access),
        request_(request),
        response_(response),
        values_(*response.mutable_values()),
        max_bytes_(max_bytes) {}

  absl::Status Run() {
    const v1::Targets& targets = request_.targets();
    count_ = CountOf(targets);
    SLOTSTORE_RETURN_IF_ERROR(CheckCount());
    response_.mutable_revisions()->Reserve(static_cast<int>(count_));
    if (!request_.omit_values()) values_.mutable_lengths()->Reserve(static_cast<int>(count_));

    HandleColumn in_ranges;
    SLOTSTORE_RETURN_IF_ERROR(AppendRanges(targets, in_ranges));
    SLOTSTORE_RETURN_IF_ERROR(AddAll(targets.handles()));
    SLOTSTORE_RETURN_IF_ERROR(AddAll(in_ranges));
    for (const std::string& name : targets.names()) {
      const AnyHandle handle = access_.HandleNamed(world_, name);
      if (!handle && !request_.allow_missing())
        return AtItem(NoObjectNamed(name), response_.revisions_size());
      response_.add_named_handles(handle.bits());
      SLOTSTORE_RETURN_IF_ERROR(Add(handle));
    }
    if (request_.depth() == 0) return absl::OkStatus();

    expected_pool_ = {};
    in_ranges.MergeFrom(targets.handles());
    in_ranges.MergeFrom(response_.named_handles());
    SLOTSTORE_RETURN_IF_ERROR(Reach(in_ranges));
    return AddAll(response_.reached_handles());
  }

 private:
  absl::Status CheckCount() const {
    const size_t most = access_.player ? limits::kPlayerCallObjects : limits::kBatchObjects;
    if (count_ <= most) return absl::OkStatus();
    return Error(Reason::kLimitExceeded, "the read comes to more than the limit of ", most,
                 " objects");
  }

  absl::Status AddAll(const HandleColumn& handles) {
    for (int i = 0; access_.everywhere < Right::kRead && !access_.player && i < handles.size(); ++i)
      SLOTSTORE_RETURN_IF_ERROR(
          access_.Require(Right::kRead, world_, AnyHandle::FromBits(handles[i])));
    for (int i = 0; i < handles.size(); ++i) {
      world_.PrefetchAhead(handles, i);
      SLOTSTORE_RETURN_IF_ERROR(Add(AnyHandle::FromBits(handles[i])));
    }
    return absl::OkStatus();
  }

  absl::Status Add(AnyHandle handle) {
    const int item = response_.revisions_size();
    const std::byte* cell = access_.Find(world_, handle);
    if (request_.include_attributes())
      AppendAttributes(cell != nullptr ? world_.AttributesOf(handle) : Attributes(), item,
                       response_);
    if (cell == nullptr) {
      if (!request_.allow_missing()) return AtItem(access_.ExplainMissing(world_, handle), item);
      response_.add_revisions(0);
      if (!request_.omit_values()) values_.add_lengths(0);
      if (request_.include_names()) response_.add_names();
      return absl::OkStatus();
    }

    const ObjectPool& pool = *world_.PoolWithId(handle.pool());
    if (!expected_pool_.empty()) {
      if (const absl::Status status = pool.CheckIsExpected(expected_pool_, handle); !status.ok())
        return AtItem(status, item);
    }
    response_.add_revisions(pool.RevisionOf(cell));
    if (request_.include_fields() && std::exchange(latest_pool_, &pool) != &pool)
      AddFieldsOf(pool, *response_.mutable_fields());
    if (!request_.omit_values()) {
      const absl::Status status = AppendAsAsked(pool, cell, request_, request_.pointer(), values_);
      if (!status.ok()) return AtItem(WithContext(status, "object " + ToString(handle)), item);
    }
    if (request_.include_names())
      name_bytes_ += response_.add_names()->assign(pool.NameAt(handle.index())).size();
    if (values_.data().size() + name_bytes_ > max_bytes_) {
      return Error(Reason::kLimitExceeded, "the values come to more than ", max_bytes_,
                   " bytes, the limit for this call; the Exchange stream takes up to ",
                   limits::kBatchBytes);
    }
    // Values tend to be alike, so the first one gives a guess that saves regrowing the column.
    if (item == 0)
      values_.mutable_data()->reserve(std::min(values_.data().size() * count_, kPageBytes));
    return absl::OkStatus();
  }

  // Breadth first, a level for each step of depth.
  absl::Status Reach(HandleColumn level) {
    absl::flat_hash_set<uint64_t> seen(level.begin(), level.end());
    for (uint32_t depth = 0; depth < request_.depth() && !level.empty(); ++depth) {
      HandleColumn next;
      for (const uint64_t bits : level) {
        const auto from = AnyHandle::FromBits(bits);
        if (access_.Find(world_, from) == nullptr) continue;
        world_.PoolWithId(from.pool())
            ->links()
            .ForEachFrom(from.index(), 0, [&](uint32_t referrer, AnyHandle target) {
              if (referrer != from.index()) return false;
              if (world_.Find(target) != nullptr && access_.Sees(world_, target) &&
                  seen.insert(target.bits()).second)
                next.Add(target.bits());
              return true;
            });
      }
      count_ += next.size();
      SLOTSTORE_RETURN_IF_ERROR(CheckCount());
      response_.mutable_reached_handles()->MergeFrom(next);
      level.Swap(&next);
    }
    return absl::OkStatus();
  }

  const World& world_;
  const Access& access_;
  const v1::GetRequest& request_;
  v1::GetResponse& response_;
  v1::Values& values_;
  const size_t max_bytes_;
  std::string_view expected_pool_ = request_.expected_pool();
  const ObjectPool* latest_pool_ = nullptr;
  size_t count_ = 0;
  size_t name_bytes_ = 0;
};

}  // namespace

void AddFieldsOf(const ObjectPool& pool, google::protobuf::RepeatedPtrField<v1::PoolFields>& list) {
  if (!pool.type().layout || std::ranges::count(list, pool.id(), &v1::PoolFields::pool_id) > 0)
    return;
  v1::PoolFields& added = *list.Add();
  added.set_pool_id(pool.id());
  added.set_fields(pool.type().layout->shape());
}

int PageSize(uint32_t asked) {
  return asked == 0 ? 1000 : static_cast<int>(std::min<size_t>(asked, limits::kPageObjects));
}

absl::Status Answer(const World& world, const v1::GetRequest& request, v1::GetResponse& response,
                    const Access& access, size_t max_bytes) {
  return Getter(world, request, response, access, max_bytes).Run();
}

absl::Status Answer(const World& world, const v1::ListRequest& request, v1::ListResponse& response,
                    const Access& access) {
  SLOTSTORE_RETURN_IF_ERROR(access.Require(Right::kRead, request.pool()));
  SLOTSTORE_ASSIGN_OR_RETURN(const ObjectPool* pool, world.FindPool(request.pool()));
  const SlotTable& slots = pool->slots();
  uint32_t index = 0;
  if (const auto after = AnyHandle::FromBits(request.after())) {
    if (!CheckWellFormed(after).ok() || after.pool() != pool->id())
      return slots.ExplainMissing(after);
    index = after.index() + 1;
  }
  size_t name_bytes = 0;
  for (index = slots.NextLive(index);
       index != SlotTable::kEnd && response.handles_size() < PageSize(request.page_size()) &&
       response.values().data().size() + name_bytes < kPageBytes;
       index = slots.NextLive(index + 1)) {
    const AnyHandle handle = slots.HandleAt(index);
    const std::byte* cell = slots.Find(handle);
    if (request.include_attributes())
      AppendAttributes(pool->attributes().At(index), response.handles_size(), response);
    response.add_handles(handle.bits());
    response.add_revisions(pool->RevisionOf(cell));
    if (!request.omit_values())
      SLOTSTORE_RETURN_IF_ERROR(
          AppendAsAsked(*pool, cell, request, "", *response.mutable_values()));
    if (request.include_names())
      name_bytes += response.add_names()->assign(pool->NameAt(index)).size();
  }
  response.set_more(index != SlotTable::kEnd);
  if (request.include_fields()) AddFieldsOf(*pool, *response.mutable_fields());
  if (request.include_unissued_generation() && !response.more())
    response.set_unissued_generation(pool->UnissuedGeneration());
  return absl::OkStatus();
}

absl::Status Answer(const World& world, const v1::ListPoolsRequest& request,
                    v1::ListPoolsResponse& response, const Access& access) {
  // A player needs the type of a pool that it may only create in, too.
  const auto may_know = [&](const std::string& pool) {
    if (!access.player) return access.Require(Right::kRead, pool);
    return RequireRule(world, Rule::kCreate, pool).ok() ? absl::OkStatus()
                                                        : RequireRule(world, Rule::kRead, pool);
  };
  if (request.pool().empty()) {
    for (const auto& pool : world.pools()) {
      if (may_know(pool->description().name()).ok()) *response.add_pools() = pool->description();
    }
  } else {
    SLOTSTORE_RETURN_IF_ERROR(may_know(request.pool()));
    SLOTSTORE_ASSIGN_OR_RETURN(const ObjectPool* pool, world.FindPool(request.pool()));
    *response.add_pools() = pool->DescriptionWithSchema();
  }
  return absl::OkStatus();
}

absl::Status Answer(const World& world, const v1::ListSessionsRequest& /*request*/,
                    v1::ListSessionsResponse& response, const Access& access) {
  for (const auto& [id, session] : world.sessions()) {
    if (!access.player || access.Holds(session.holder())) *response.add_sessions() = session;
  }
  return absl::OkStatus();
}

absl::Status Answer(const World& world, const v1::ListRulesRequest& /*request*/,
                    v1::ListRulesResponse& response, const Access& access) {
  for (const RuleBook::Table* table : {&world.rules()->pools(), &world.rules()->topics()}) {
    for (const auto& [name, rules] : *table) {
      if (access.On(name) >= Right::kRead) *response.add_rules() = *rules;
    }
  }
  return absl::OkStatus();
}

absl::Status Answer(const World& world, const v1::StatsRequest& request,
                    v1::StatsResponse& response, const Access& access) {
  if (access.everywhere >= Right::kRead) response.set_memory_bytes(world.memory_bytes());
  for (const auto& pool : world.pools()) {
    if (access.On(pool->description().name()) < Right::kRead) continue;
    const PoolStats stats = pool->stats();
    v1::PoolStats& report = *response.add_pools();
    *report.mutable_pool() = pool->description();
    report.set_objects(stats.objects);
    report.set_slots(stats.slots);
    report.set_retired_slots(stats.retired_slots);
    report.set_reserved_slots(stats.reserved_slots);
    report.set_memory_bytes(stats.memory_bytes);
    report.set_references(pool->links().size());
    for (const auto& index : pool->indexes().declared()) {
      v1::IndexStats& each = *report.add_indexes();
      each.set_name(index->definition().name());
      each.set_entries(index->tree().size());
      each.set_memory_bytes(index->tree().memory_bytes());
      each.set_ready(index->ready());
    }
    if (request.include_pages()) DescribePages(pool->slots(), report);
    if (pool->documents() == nullptr) continue;
    const json::Stats documents = pool->documents()->stats();
    for (const auto& [name, member] : kJsonKinds) {
      v1::JsonKindStats& kind = *report.add_json();
      kind.set_kind(name);
      kind.set_unique_values((documents.*member).unique);
      kind.set_references((documents.*member).references);
      kind.set_bytes((documents.*member).bytes);
    }
  }
  return absl::OkStatus();
}

}  // namespace slotstore::internal
