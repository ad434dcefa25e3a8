#include "slotstore/core/world/pools/document_store.h"

#include <cstring>

#include <absl/container/inlined_vector.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/json/walker.h"

namespace slotstore::internal {
namespace {

struct Cell {
  static Cell At(const std::byte* cell) {
    Cell copy;
    std::memcpy(&copy, cell, sizeof(copy));
    return copy;
  }

  json::Token token;
  uint32_t text_bytes;
};

void Put(std::byte* cell, json::Value document, size_t text_bytes) {
  const Cell content{std::move(document).Detach(), static_cast<uint32_t>(text_bytes)};
  std::memcpy(cell, &content, sizeof(content));
}

// Spares most documents the walk. The key could also be spelled with escapes.
bool MayHoldReferences(std::string_view text) {
  return text.find(kHandleKey) != std::string_view::npos ||
         text.find("\\u00") != std::string_view::npos;
}

}  // namespace

size_t DocumentStore::cell_bytes() const { return sizeof(Cell); }

json::View DocumentStore::Document(const std::byte* cell) const {
  return store_->Borrow(Cell::At(cell).token);
}

size_t DocumentStore::TextBytes(const std::byte* cell) { return Cell::At(cell).text_bytes; }

absl::Status DocumentStore::Write(std::byte* cell, bool occupied, std::string_view value,
                                  References& found) {
  SLOTSTORE_ASSIGN_OR_RETURN(json::Value document, store_->Parse(value));
  if (MayHoldReferences(value)) SLOTSTORE_RETURN_IF_ERROR(FindReferences(document.view(), found));
  if (occupied) Destroy(cell);
  const size_t text_bytes = document.view().TextBytes();
  Put(cell, std::move(document), text_bytes);
  return absl::OkStatus();
}

void DocumentStore::Prefetch(std::span<const std::byte* const> cells) const {
  absl::InlinedVector<json::Token, 64> tokens;
  for (const std::byte* cell : cells) tokens.push_back(Cell::At(cell).token);
  store_->Prefetch(tokens);
}

void DocumentStore::Destroy(std::byte* cell) { store_->Release(Cell::At(cell).token); }

absl::Status DocumentStore::Patch(std::byte* cell, v1::PatchFormat format, std::string_view patch,
                                  SavedValues* saved, References& added, References& removed) {
  if (!v1::PatchFormat_IsValid(format))
    return Error(Reason::kInvalidRequest, "patch format ", format, " is unknown");
  const Cell before = Cell::At(cell);
  json::Value document = store_->Adopt(before.token);
  const auto apply =
      format == v1::PATCH_FORMAT_MERGE_PATCH ? json::ApplyMergePatch : json::ApplyPatch;
  absl::StatusOr<json::Patched> patched =
      apply(document, before.text_bytes, patch, copy_kind_ == CopyKind::kServer ? kHandleKey : "");
  absl::Status status = patched.status();
  if (patched.ok()) {
    for (const std::string& text : patched->tracked_added) status.Update(AddReference(text, added));
    for (const std::string& text : patched->tracked_removed)
      status.Update(AddReference(text, removed));
    if (!status.ok()) std::move(patched->undo).Revert(document);
  }
  Put(cell, std::move(document), status.ok() ? patched->text_bytes : before.text_bytes);
  if (status.ok() && saved != nullptr) saved->documents.back().edit = std::move(patched->undo);
  return status;
}

void DocumentStore::Save(const std::byte* cell, SavedValues& saved) const {
  const Cell content = Cell::At(cell);
  json::Value held = store_->Adopt(content.token);
  saved.documents.push_back({store_, held, content.text_bytes});
  (void)std::move(held).Detach();  // the cell keeps its own reference
}

void DocumentStore::Restore(std::byte* cell, bool occupied, std::string_view /*bytes*/,
                            SavedValues& saved, References& found) {
  SavedValues::Document& old = saved.documents.back();
  if (occupied) {
    json::Value current = store_->Adopt(Cell::At(cell).token);
    std::move(old.edit).Revert(current);
  }
  FindReferences(old.value.view(), found).IgnoreError();  // they were accepted once
  Put(cell, std::move(old.value), old.text_bytes);
  saved.documents.pop_back();
}

absl::Status DocumentStore::FindReferences(json::View document, References& found) const {
  if (copy_kind_ == CopyKind::kMirror) return absl::OkStatus();
  for (json::Walker walker(document); walker.Next();) {
    if (walker.value().type() != json::Type::kObject) continue;
    const json::View handle = walker.value()[kHandleKey];
    if (!handle) continue;
    const absl::Status status = AddReference(handle.Text(), found);
    if (!status.ok()) return WithContext(status, Concat("at ", Quote(walker.Pointer())));
  }
  return absl::OkStatus();
}

absl::Status DocumentStore::AddReference(std::string_view json_text, References& found) const {
  if (json_text == "null") return absl::OkStatus();
  if (!json_text.starts_with('"')) {
    return Error(Reason::kInvalidHandle, "the value of \"", kHandleKey,
                 R"(" must be a string such as "1:1:42", or null)");
  }
  SLOTSTORE_ASSIGN_OR_RETURN(const AnyHandle target,
                             ParseHandle(json_text.substr(1, json_text.size() - 2)));
  found.push_back({target, policy_});
  return absl::OkStatus();
}

}  // namespace slotstore::internal
