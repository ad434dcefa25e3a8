#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include "slotstore/core/json/value.h"

namespace slotstore::json {

// Visits a value and everything in it, parents first and in document order, without recursion.
// The value must not be edited, nor its store compacted, meanwhile.
//
//   for (Walker walker(document); walker.Next();) Use(walker.Pointer(), walker.value());
class Walker {
 public:
  explicit Walker(View root) : value_(root) {}

  [[nodiscard]] bool Next();
  // Makes Next pass over what is inside the current value.
  void SkipChildren() { descend_ = false; }

  View value() const { return value_; }
  // The JSON Pointer from the root to the current value.
  std::string Pointer() const;

 private:
  struct Level {
    Children position;
    size_t index;
    bool in_array;
  };

  View value_;
  std::vector<Level> levels_;
  bool started_ = false;
  bool descend_ = true;
};

}  // namespace slotstore::json
