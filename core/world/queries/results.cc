#include "slotstore/core/world/queries/results.h"

#include <algorithm>

namespace slotstore::internal {

void Results::Side::Offer(const Ranked& match) {
  if (!CouldKeep(match)) return;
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
    if (!std::ranges::is_sorted(side->kept, order_)) std::ranges::sort(side->kept, order_);
  }
}

}  // namespace slotstore::internal
