#include "slotstore/core/json/walker.h"

#include <utility>

#include "slotstore/core/json/internal/editing/pointer.h"

namespace slotstore::json {

bool Walker::Next() {
  if (!std::exchange(started_, true)) return static_cast<bool>(value_);
  if (std::exchange(descend_, true) && value_.size() > 0) {
    levels_.push_back({value_.children(), 0, value_.type() == Type::kArray});
  } else {
    while (!levels_.empty() && ++levels_.back().position == std::default_sentinel) {
      levels_.pop_back();
    }
    if (levels_.empty()) {
      value_ = View();
      return false;
    }
    ++levels_.back().index;
  }
  value_ = (*levels_.back().position).value;
  return true;
}

std::string Walker::Pointer() const {
  std::string pointer;
  for (const Level& level : levels_) {
    if (level.in_array) {
      internal::AppendStep(std::to_string(level.index), pointer);
    } else {
      internal::AppendStep((*level.position).key, pointer);
    }
  }
  return pointer;
}

}  // namespace slotstore::json
