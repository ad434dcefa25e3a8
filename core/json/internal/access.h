#pragma once

#include <memory>

#include "slotstore/core/json/patch.h"
#include "slotstore/core/json/value.h"

namespace slotstore::json::internal {

// The library's way into its public types.
struct Access {
  static View MakeView(const Storage* storage, Cell cell) { return {storage, cell}; }
  static Value MakeValue(Storage* storage, Token owned) { return {storage, owned}; }
  static Storage* StorageOf(const Value& value) { return value.storage_; }
  static Token& TokenOf(Value& value) { return value.token_; }
  static std::unique_ptr<Journal>& JournalOf(Undo& undo) { return undo.journal_; }
};

}  // namespace slotstore::json::internal
