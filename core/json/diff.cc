#include "slotstore/core/json/diff.h"

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/json/internal/editing/pointer.h"

namespace slotstore::json {
namespace {

// Deeper containers are compared as text, which bounds the recursion.
constexpr size_t kDiffDepth = 32;

class Differ {
 public:
  std::string Run(View before, View after) {
    Compare(before, after, 0);
    return "[" + operations_ + "]";
  }

 private:
  void Compare(View before, View after, size_t depth) {
    const bool alike = before.type() == after.type() && depth < kDiffDepth;
    if (alike && after.type() == Type::kArray) return CompareArrays(before, after, depth);
    if (alike && after.type() == Type::kObject && KeepsKeyOrder(before, after))
      return CompareObjects(before, after, depth);
    if (before.Text() != after.Text()) Emit("replace", after);
  }

  // Whether removing members and adding others at the end is enough.
  static bool KeepsKeyOrder(View before, View after) {
    Children next = after.children();
    for (const Child& old : before.children()) {
      if (!after[old.key]) continue;
      if ((*next).key != old.key) return false;
      ++next;
    }
    return true;
  }

  void CompareObjects(View before, View after, size_t depth) {
    for (const Child& old : before.children()) CompareAt(old.key, old.value, after[old.key], depth);
    for (const Child& now : after.children()) {
      if (!before[now.key]) CompareAt(now.key, {}, now.value, depth);
    }
  }

  void CompareArrays(View before, View after, size_t depth) {
    for (size_t i = before.size(); i > after.size(); --i)
      CompareAt(std::to_string(i - 1), before[i - 1], {}, depth);
    for (size_t i = 0; i < after.size(); ++i)
      CompareAt(std::to_string(i), before[i], after[i], depth);
  }

  // Either side may be absent.
  void CompareAt(std::string_view step, View before, View after, size_t depth) {
    const size_t length = pointer_.size();
    internal::AppendStep(step, pointer_);
    before&& after ? Compare(before, after, depth + 1) : Emit(after ? "add" : "remove", after);
    pointer_.resize(length);
  }

  void Emit(std::string_view operation, View value) {
    operations_ +=
        slotstore::internal::Concat(operations_.empty() ? "" : ",", R"({"op":")", operation,
                                    R"(","path":)", slotstore::internal::JsonString(pointer_));
    if (value) value.AppendText(operations_ += R"(,"value":)");
    operations_ += '}';
  }

  std::string pointer_;
  std::string operations_;
};

}  // namespace

std::string Diff(View before, View after) { return Differ().Run(before, after); }

}  // namespace slotstore::json
