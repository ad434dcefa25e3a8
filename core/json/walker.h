// Visiting every value of a JSON document.
#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include "slotstore/core/json/value.h"

namespace slotstore::json {

// Visits a value and everything in it, parents first and in document order, without recursion.
// During the walk the value must stay alive and unedited, and its store must not be compacted. One
// thread at a time may use a walker.
//
//   for (Walker walker(document); walker.Next();) Use(walker.Pointer(), walker.value());
class Walker {
 public:
  // Makes a walker that stands before `root`, so that the first Next moves to `root` itself.
  explicit Walker(View root) : value_(root) {}

  // Moves to the next value and returns true, or returns false if all have been visited. An invalid
  // root has nothing to visit.
  [[nodiscard]] bool Next();

  // Makes the next call of Next pass over what is inside the current value.
  void SkipChildren() { descend_ = false; }

  // Returns the current value, or an invalid view once Next has returned false.
  View value() const { return value_; }

  // Returns the JSON Pointer from the root to the current value. It is empty for the root.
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
