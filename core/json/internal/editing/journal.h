#pragma once

#include <cstdint>

#include <absl/container/inlined_vector.h>

#include "slotstore/core/json/internal/storage/storage.h"

namespace slotstore::json::internal {

// Makes the elementary changes to a document and remembers how to take them back. Each takes over
// the references of the cells and new keys passed in. What a change displaces is kept as it was
// stored, so reverting needs no token. The owner ends with Revert or Forget.
class Journal {
 public:
  explicit Journal(Storage& storage) : storage_(storage) {}

  Storage& storage() const { return storage_; }

  void ReplaceRoot(Token& root, Token value);
  void InsertElement(Token array, uint32_t index, Cell value);
  void ReplaceElement(Token array, uint32_t index, Cell value);
  void EraseElement(Token array, uint32_t index);
  void AppendMember(Token object, Token key, Token value);
  void ReplaceMember(Token object, Token key, Token value);
  void EraseMember(Token object, Token key);

  void Revert(Token& root);
  void Forget();

 private:
  enum class Change : uint8_t {
    kRootReplaced,
    kElementInserted,
    kElementReplaced,
    kElementErased,
    kMemberAppended,
    kMemberReplaced,
    kMemberErased,
  };

  // Only `old`, and the key of an erased member, are counted. Whatever else a step names is alive
  // when its turn comes: it is in the document again.
  struct Step {
    Change change;
    Token container = Token::kInvalid;
    uint32_t index = 0;
    Token key = Token::kInvalid;
    Token previous_key = Token::kInvalid;
    Cell old;
  };

  // Returns the value that the step had put in.
  Cell TakeBack(const Step& step, Token& root);

  Storage& storage_;
  absl::InlinedVector<Step, 2> steps_;
};

}  // namespace slotstore::json::internal
