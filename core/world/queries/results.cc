#include "slotstore/core/world/queries/results.h"

#include <algorithm>

#include "slotstore/core/world/indexes/packed_key.h"

namespace slotstore::internal {
namespace {

// Strings are slow to compare and to move, so it sorts their first bytes and their positions.
void Sort(std::vector<Ranked>& matches, const RankedOrder& order) {
  std::vector<std::pair<uint64_t, Ranked*>> places;
  places.reserve(matches.size());
  for (Ranked& match : matches) {
    const std::string_view key = match.key;
    places.emplace_back(order.directions == 0 ? PackedKey(&key).first_word() : 0, &match);
  }
  std::ranges::sort(places, [&](const auto& a, const auto& b) {
    return a.first != b.first ? a.first < b.first : order(*a.second, *b.second);
  });
  std::vector<Ranked> sorted;
  sorted.reserve(matches.size());
  for (const auto& [word, match] : places) sorted.push_back(std::move(*match));
  matches = std::move(sorted);
}

}  // namespace

void Results::Side::Offer(const Ranked& match) {
  if (!CouldKeep(match)) return;
  if (kept.empty()) kept.reserve(std::min<size_t>(wanted, 128));
  kept.push_back(match);
  if (kept.size() / 2 >= wanted) Trim();
}

void Results::Side::Trim() {
  if (kept.size() <= wanted) return;
  const auto last = kept.begin() + static_cast<ptrdiff_t>(wanted - 1);
  std::nth_element(kept.begin(), last, kept.end(),
                   [this](const Ranked& a, const Ranked& b) { return Closer(a, b); });
  farthest = *last;
  kept.resize(wanted);
}

bool Results::CouldKeep(const Ranked& match) const {
  if (!goal_.pivot || order_(*goal_.pivot, match)) return following_.CouldKeep(match);
  return !order_(match, *goal_.pivot) || preceding_.CouldKeep(match);
}

bool Results::Offer(const Ranked& match) {
  if (!goal_.pivot || order_(*goal_.pivot, match)) {
    count_ += goal_.pivot ? 0 : 1;
    following_.Offer(match);
    return true;
  }
  if (order_(match, *goal_.pivot)) {
    ++count_;
    preceding_.Offer(match);
  }
  return false;
}

void Results::Finish() {
  for (Side* side : {&following_, &preceding_}) {
    side->Trim();
    if (!std::ranges::is_sorted(side->kept, order_)) Sort(side->kept, order_);
  }
}

}  // namespace slotstore::internal
