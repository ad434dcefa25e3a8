#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "slotstore/core/pool/handle.h"
#include "slotstore/core/world/fields/sort_key.h"

namespace slotstore::internal {

// An object and its place in a query's order.
struct Ranked {
  std::string key;
  AnyHandle handle;
};

// Whether the first comes before the second.
struct RankedOrder {
  bool operator()(const Ranked& a, const Ranked& b) const {
    const int order = CompareSortKeys(a.key, b.key, directions);
    return order != 0 ? order < 0 : a.handle < b.handle;
  }

  Directions directions = 0;
};

// Which of a query's matches a search is after.
struct SearchGoal {
  // A place in the order. An object that is just there is neither before nor after it.
  std::optional<Ranked> pivot;
  // How many of those that come first after the pivot, or first of all, and last before it.
  size_t following = 0;
  size_t preceding = 0;
  // Whether to count those before the pivot, or without a pivot all.
  bool counts = false;
};

// Keeps, of the matches that it is offered in any order, those that a goal asks for.
class Results {
 public:
  Results(SearchGoal goal, Directions directions)
      : goal_(std::move(goal)),
        order_{directions},
        following_{goal_.following, order_, false},
        preceding_{goal_.preceding, order_, true} {}

  const SearchGoal& goal() const { return goal_; }
  Directions directions() const { return order_.directions; }
  // False if the matches are only counted.
  bool needs_keys() const { return goal_.pivot || goal_.following > 0; }
  // Whether the match could be among those that are kept in the end.
  bool CouldKeep(const Ranked& match) const;
  // Returns whether it comes after the pivot.
  bool Offer(const Ranked& match);
  void Count(uint64_t matches) { count_ += matches; }
  // Forgets all that it was offered.
  void Clear() { *this = Results(std::move(goal_), order_.directions); }

  // After Finish, both lists are in the query's order.
  void Finish();
  std::vector<Ranked>& following() { return following_.kept; }
  std::vector<Ranked>& preceding() { return preceding_.kept; }
  uint64_t count() const { return count_; }

 private:
  // The matches that are closest to the pivot on one side.
  struct Side {
    bool Closer(const Ranked& a, const Ranked& b) const {
      return backwards ? order(b, a) : order(a, b);
    }
    bool CouldKeep(const Ranked& match) const {
      return wanted > 0 && (!farthest || !Closer(*farthest, match));
    }
    void Offer(const Ranked& match);
    void Trim();

    size_t wanted;
    RankedOrder order;
    bool backwards;
    // Up to twice as many as are wanted, so that trimming is rare.
    std::vector<Ranked> kept = {};
    // Of those that the last trimming left.
    std::optional<Ranked> farthest = {};
  };

  SearchGoal goal_;
  RankedOrder order_;
  Side following_;
  Side preceding_;
  uint64_t count_ = 0;
};

}  // namespace slotstore::internal
