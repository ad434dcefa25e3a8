#include "slotstore/core/json/internal/editing/journal.h"

#include <utility>

namespace slotstore::json::internal {

void Journal::ReplaceRoot(Token& root, Token value) {
  steps_.push_back({.change = Change::kRootReplaced, .old = std::exchange(root, value)});
}

void Journal::InsertElement(Token array, uint32_t index, Cell value) {
  storage_.arrays().Insert(array, index, value);
  steps_.push_back({.change = Change::kElementInserted, .container = array, .index = index});
}

void Journal::ReplaceElement(Token array, uint32_t index, Cell value) {
  const Cell old = storage_.arrays().Exchange(array, index, value);
  steps_.push_back(
      {.change = Change::kElementReplaced, .container = array, .index = index, .old = old});
}

void Journal::EraseElement(Token array, uint32_t index) {
  const Cell old = storage_.arrays().Erase(array, index);
  steps_.push_back(
      {.change = Change::kElementErased, .container = array, .index = index, .old = old});
}

void Journal::AppendMember(Token object, Token key, Token value) {
  storage_.objects().InsertAfter(object, storage_.objects().LastKey(object), key, value);
  steps_.push_back({.change = Change::kMemberAppended, .container = object, .key = key});
}

void Journal::ReplaceMember(Token object, Token key, Token value) {
  const Token old = storage_.objects().Exchange(object, key, value);
  steps_.push_back(
      {.change = Change::kMemberReplaced, .container = object, .key = key, .old = old});
}

void Journal::EraseMember(Token object, Token key) {
  const ErasedMember erased = storage_.objects().Erase(object, key);
  steps_.push_back({.change = Change::kMemberErased,
                    .container = object,
                    .key = key,
                    .previous_key = erased.previous_key,
                    .old = erased.value});
}

Cell Journal::TakeBack(const Step& step, Token& root) {
  Arrays& arrays = storage_.arrays();
  Objects& objects = storage_.objects();
  switch (step.change) {
    case Change::kRootReplaced:
      return std::exchange(root, step.old.token());
    case Change::kElementInserted:
      return arrays.Erase(step.container, step.index);
    case Change::kElementReplaced:
      return arrays.Exchange(step.container, step.index, step.old);
    case Change::kElementErased:
      arrays.Insert(step.container, step.index, step.old);
      break;
    case Change::kMemberAppended: {
      const Token value = objects.Erase(step.container, step.key).value;
      storage_.Release(step.key);
      return value;
    }
    case Change::kMemberReplaced:
      return objects.Exchange(step.container, step.key, step.old.token());
    case Change::kMemberErased:
      objects.InsertAfter(step.container, step.previous_key, step.key, step.old.token());
      break;
  }
  return {};
}

void Journal::Revert(Token& root) {
  for (; !steps_.empty(); steps_.pop_back())
    storage_.Release(TakeBack(steps_.back(), root).token());
}

void Journal::Forget() {
  for (const Step& step : steps_) {
    if (step.change == Change::kMemberErased) storage_.Release(step.key);
    storage_.Release(step.old.token());
  }
  steps_.clear();
}

}  // namespace slotstore::json::internal
