#include "slotstore/core/world/queries/search.h"

#include <algorithm>
#include <atomic>
#include <bit>
#include <optional>
#include <vector>

#include <absl/container/flat_hash_map.h>

#include "slotstore/core/world/queries/index_plan.h"
#include "slotstore/core/world/queries/record_filter.h"

namespace slotstore::internal {
namespace {

constexpr size_t kStepsPerSlice = 100'000;
// An index that offers more than this is not read in one go, and the pool is scanned.
constexpr size_t kMostCandidates = 65'536;
// So few candidates are examined rather than a range that is in order but may hold few matches.
constexpr size_t kFewCandidates = 1024;
constexpr size_t kCandidatesLoadedAhead = 16;

// For an object that is known to be alive.
const std::byte* CellOf(const ObjectPool& pool, AnyHandle handle) {
  return pool.slots().FindInBounds(handle, pool.slots().cell_bytes());
}

}  // namespace

class Search::Scan final : public ObjectPool::Observer {
 public:
  Scan(const ObjectPool& pool, std::shared_ptr<const CompiledQuery> query, const Position& center,
       SearchGoal goal)
      : results(std::move(goal), query->directions),
        matcher(std::move(query), center),
        filter_(matcher.query().condition.get(), pool) {}

  // Returns whether the search is done.
  bool Step(const ObjectPool& pool) {
    if (!std::exchange(planned_, true)) Plan(pool);
    // What planning has found by itself is in order already.
    if (next_slot_ == SlotTable::kEnd) return true;
    const size_t until = matcher.counts().steps + kStepsPerSlice;
    while (next_slot_ != SlotTable::kEnd && matcher.counts().steps < until) {
      candidates_ ? ExamineCandidate(pool) : ExamineGroup(pool);
      if (stops_early_ && found_in_order_ >= results.goal().following) next_slot_ = SlotTable::kEnd;
    }
    if (next_slot_ != SlotTable::kEnd) return false;
    results.Finish();
    return true;
  }

  bool BeforeChange(const ObjectPool& pool, uint32_t index) override {
    if (abandoned.load(std::memory_order_relaxed) || next_slot_ == SlotTable::kEnd) return false;
    if (index == SlotTable::kEnd || HasChanged(index)) return true;
    changed_.try_emplace(index >> kPageShift, false).first->second.Set(index % kPageSlots);
    const AnyHandle handle = pool.slots().HandleAt(index);
    const std::byte* cell = pool.slots().Find(handle);
    const bool examined = index < next_slot_;
    if (cell == nullptr || (examined && !results.needs_keys())) return true;

    const Matcher::Counts counts = examined ? matcher.counts() : Matcher::Counts();
    const bool matches = Test(pool, handle, cell);
    if (examined) matcher.counts() = counts;
    if (matches && !examined) results.Offer(match_);
    if (!matches || !results.needs_keys() || !results.CouldKeep(match_)) return true;
    copied_bytes_ += (copies[handle.bits()] = pool.CopyOf(handle)).memory_bytes();
    return !overflowed();
  }

  void FillKey(const ObjectPool& pool, Ranked& result) {
    if (result.key.empty())
      matcher.AppendKey(ViewOf(pool, result.handle, CellOf(pool, result.handle)), result.key);
  }

  bool overflowed() const { return copied_bytes_ > limits::kQueryCopyBytes; }

  Results results;
  Matcher matcher;
  std::string index_name;
  absl::flat_hash_map<uint64_t, ObjectCopy> copies;
  std::atomic<bool> abandoned = false;

 private:
  void Plan(const ObjectPool& pool) {
    const SearchGoal& goal = results.goal();
    const CompiledQuery& query = matcher.query();
    const bool only_counts = !results.needs_keys();
    if (only_counts && !query.condition && !query.is_near()) {
      results.Count(pool.slots().size());
      next_slot_ = SlotTable::kEnd;
      return;
    }
    const std::vector<IndexRange> ranges = RangesFor(query, pool.indexes());
    const IndexRange* smallest = nullptr;
    const IndexRange* in_order = nullptr;
    for (const IndexRange& range : ranges) {
      if (range.exact && (only_counts || range.key_prefix)) return ReadExactly(pool, range);
      for (const IndexRange** best : {&smallest, range.key_prefix ? &in_order : &smallest}) {
        if (*best == nullptr || range.entries.size() < (*best)->entries.size()) *best = &range;
      }
    }
    // A range of the whole pool rules nothing out.
    if (smallest != nullptr &&
        smallest->entries.size() > std::min(kMostCandidates, pool.slots().size() - 1))
      smallest = nullptr;
    const size_t most = smallest != nullptr ? smallest->entries.size() : kMostCandidates;
    const bool takes_first = !goal.counts && goal.preceding == 0;
    TakeCandidatesAround(pool, most);
    const size_t candidates = candidates_           ? candidates_->size()
                              : smallest != nullptr ? most
                                                    : SIZE_MAX;
    if (in_order != nullptr && takes_first &&
        (in_order == smallest || candidates > kFewCandidates) && WalkInOrder(pool, *in_order))
      return;
    if (!candidates_ && smallest != nullptr) TakeCandidatesIn(*smallest);

    stops_early_ = takes_first && query.in_slot_order();
    if (stops_early_ && goal.pivot) next_slot_ = goal.pivot->handle.index();
    if (!candidates_) return;
    // From the last slot to the first, so that they are taken from the back.
    std::ranges::sort(*candidates_, [](AnyHandle a, AnyHandle b) { return a.index() > b.index(); });
    while (!candidates_->empty() && candidates_->back().index() < next_slot_)
      candidates_->pop_back();
    for (size_t i = 0; i < kCandidatesLoadedAhead; ++i) LoadCandidate(pool, i);
  }

  // How many of the range's entries come before the pivot, or with `or_at` not after it.
  size_t CountUpToPivot(const IndexRange& range, bool or_at) const {
    const std::optional<Ranked>& pivot = results.goal().pivot;
    if (!pivot || !range.key_prefix) return 0;
    return range.entries.CountBefore(*range.key_prefix + pivot->key,
                                     AnyHandle::FromBits(pivot->handle.bits() + (or_at ? 1 : 0)));
  }

  // The index answers by itself. The results get no keys.
  void ReadExactly(const ObjectPool& pool, const IndexRange& range) {
    const SearchGoal& goal = results.goal();
    const size_t before = CountUpToPivot(range, /*or_at=*/false);
    const auto read = [&](size_t skip, size_t count, std::vector<Ranked>& list) {
      if (count == 0) return;
      list.reserve(std::min(count, range.entries.size()));
      range.entries.Walk(skip, [&](AnyHandle handle) {
        pool.slots().PrefetchCell(handle);
        list.push_back({{}, handle});
        return list.size() < count;
      });
      matcher.counts().examined += list.size();
      matcher.counts().steps += list.size() * Matcher::kStepsPerObject;
    };
    const size_t preceding = std::min(before, goal.preceding);
    read(before - preceding, preceding, results.preceding());
    read(CountUpToPivot(range, /*or_at=*/true), goal.following, results.following());
    results.Count(goal.pivot ? before : range.entries.size());
    index_name = range.index->definition().name();
    next_slot_ = SlotTable::kEnd;
  }

  // Returns false, having found nothing, if the matches are too rare for that to be quick.
  bool WalkInOrder(const ObjectPool& pool, const IndexRange& range) {
    const size_t until = matcher.counts().steps + 4 * kStepsPerSlice;
    bool gave_up = false;
    size_t found = 0;
    range.entries.Walk(CountUpToPivot(range, /*or_at=*/true), [&](AnyHandle handle) {
      if (Test(pool, handle, CellOf(pool, handle)) && results.Offer(match_)) ++found;
      gave_up = found < results.goal().following && matcher.counts().steps > until;
      return found < results.goal().following && !gave_up;
    });
    if (gave_up) {
      results.Clear();
      matcher.counts() = {.steps = matcher.counts().steps};
      return false;
    }
    index_name = range.index->definition().name();
    next_slot_ = SlotTable::kEnd;
    return true;
  }

  // From the spatial index, if there is one and it offers at most so many.
  void TakeCandidatesAround(const ObjectPool& pool, size_t most) {
    const CompiledQuery& query = matcher.query();
    const Index* index = query.is_near() ? SpatialIndexFor(query, pool.indexes()) : nullptr;
    if (index == nullptr) return;
    std::vector<AnyHandle> around;
    around.reserve(kFewCandidates / 4);
    const bool complete = ForEachAround(index->tree(), query.position.size(), matcher.center(),
                                        query.near.within(), [&](AnyHandle handle) {
                                          if (around.size() < kFewCandidates / 4)
                                            pool.slots().PrefetchCell(handle);
                                          around.push_back(handle);
                                          return around.size() <= most;
                                        });
    matcher.counts().steps += around.size();
    if (!complete) return;
    candidates_ = std::move(around);
    index_name = index->definition().name();
  }

  void TakeCandidatesIn(const IndexRange& range) {
    std::vector<AnyHandle>& candidates = candidates_.emplace();
    candidates.reserve(range.entries.size());
    range.entries.Walk(0, [&](AnyHandle handle) {
      candidates.push_back(handle);
      return true;
    });
    matcher.counts().steps += candidates.size();
    index_name = range.index->definition().name();
  }

  void LoadCandidate(const ObjectPool& pool, size_t from_back) const {
    if (candidates_ && from_back < candidates_->size())
      pool.slots().PrefetchCell((*candidates_)[candidates_->size() - 1 - from_back]);
  }

  void ExamineCandidate(const ObjectPool& pool) {
    if (!candidates_ || candidates_->empty()) {
      next_slot_ = SlotTable::kEnd;
      return;
    }
    LoadCandidate(pool, kCandidatesLoadedAhead);
    const AnyHandle handle = candidates_->back();
    candidates_->pop_back();
    next_slot_ = handle.index() + 1;
    Examine(pool, handle);
  }

  void ExamineGroup(const ObjectPool& pool) {
    const SlotTable::LiveGroup group =
        pool.slots().NextLiveGroup(next_slot_, pool.slots().cell_bytes());
    if (group.slots == 0) {
      next_slot_ = SlotTable::kEnd;
      return;
    }
    const uint64_t survivors = filter_.Survivors(group);
    Matcher::Counts& counts = matcher.counts();
    const size_t until = counts.steps + kStepsPerSlice;
    uint64_t passed = group.slots;
    for (uint64_t rest = survivors; rest != 0; rest &= rest - 1) {
      const int distance = std::countr_zero(rest);
      Examine(pool, pool.slots().HandleAt(group.first_index + distance));
      // An expensive condition must not hold the world up for a whole group.
      if (counts.steps < until) continue;
      passed &= UINT64_MAX >> (63 - distance);
      break;
    }
    const int ruled_out = std::popcount(passed & ~survivors);
    counts.examined += ruled_out;
    counts.steps += ruled_out / 2 + 1;
    const uint64_t next = uint64_t{group.first_index} + std::bit_width(passed);
    next_slot_ = next > kMaxIndex ? SlotTable::kEnd : static_cast<uint32_t>(next);
  }

  void Examine(const ObjectPool& pool, AnyHandle handle) {
    if (HasChanged(handle.index())) return;
    if (Test(pool, handle, CellOf(pool, handle)) && results.Offer(match_)) ++found_in_order_;
  }

  // If the object matches, `match_` gets it.
  bool Test(const ObjectPool& pool, AnyHandle handle, const std::byte* cell) {
    const ObjectView object = ViewOf(pool, handle, cell);
    if (!matcher.Matches(object)) return false;
    match_.handle = handle;
    match_.key.clear();
    if (results.needs_keys()) matcher.AppendKey(object, match_.key);
    return true;
  }

  ObjectView ViewOf(const ObjectPool& pool, AnyHandle handle, const std::byte* cell) const {
    return pool.ViewOf(handle, cell, matcher.query().needs_attributes);
  }

  bool HasChanged(uint32_t index) const {
    if (changed_.empty()) return false;
    const auto found = changed_.find(index >> kPageShift);
    return found != changed_.end() && found->second.Test(index % kPageSlots);
  }

  const RecordFilter filter_;
  bool planned_ = false;
  // The slots before this one have been dealt with.
  uint32_t next_slot_ = 0;
  // Those that an index left, in place of all the slots.
  std::optional<std::vector<AnyHandle>> candidates_;
  // The first matches that it comes to are the ones wanted.
  bool stops_early_ = false;
  size_t found_in_order_ = 0;
  Ranked match_;
  absl::flat_hash_map<uint32_t, SlotBits> changed_;  // by page number
  size_t copied_bytes_ = 0;
};

Search::Search(std::shared_ptr<ObjectPool> pool, std::shared_ptr<const CompiledQuery> query,
               const Position& center, SearchGoal goal)
    : pool_(std::move(pool)),
      scan_(std::make_shared<Scan>(*pool_, std::move(query), center, std::move(goal))) {}

Search::~Search() { scan_->abandoned.store(true, std::memory_order_relaxed); }

absl::StatusOr<bool> Search::Step() {
  if (scan_->overflowed())
    return Error(Reason::kUnavailable, "the pool changed faster than the query could read it");
  if (scan_->Step(*pool_)) return true;
  if (!std::exchange(observing_, true)) pool_->AddObserver(scan_);
  return false;
}

absl::Status Search::Run(StepBudget& budget) {
  for (bool done = false; !done;) {
    done = scan_->Step(*pool_);
    SLOTSTORE_RETURN_IF_ERROR(budget.Spend(std::exchange(scan_->matcher.counts().steps, 0)));
  }
  return absl::OkStatus();
}

Results& Search::results() { return scan_->results; }
void Search::FillKey(Ranked& result) { scan_->FillKey(*pool_, result); }
const Matcher::Counts& Search::counts() const { return scan_->matcher.counts(); }
const std::string& Search::index_name() const { return scan_->index_name; }

const ObjectCopy* Search::CopyOf(AnyHandle handle) const {
  if (scan_->copies.empty()) return nullptr;
  const auto found = scan_->copies.find(handle.bits());
  return found != scan_->copies.end() ? &found->second : nullptr;
}

absl::Status FindAll(const World& world, const Access& access, const v1::Query& query,
                     StepBudget& budget, HandleColumn& found) {
  SLOTSTORE_ASSIGN_OR_RETURN(const ObjectPool* pool, world.FindPool(query.pool()));
  SLOTSTORE_RETURN_IF_ERROR(budget.SpendOnCompiling(query.where(), query.params()));
  SLOTSTORE_ASSIGN_OR_RETURN(auto compiled, CompiledQuery::Compile(query, world, *pool, access));
  SLOTSTORE_ASSIGN_OR_RETURN(const Position center, compiled->FindCenter(world, access));
  Search search(world.Share(*pool), std::move(compiled), center,
                {.following = query.limit() != 0 ? query.limit() : SIZE_MAX});
  SLOTSTORE_RETURN_IF_ERROR(search.Run(budget));
  for (const Ranked& match : search.results().following()) found.Add(match.handle.bits());
  return absl::OkStatus();
}

}  // namespace slotstore::internal
