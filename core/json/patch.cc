#include "slotstore/core/json/patch.h"

#include <utility>

#include <absl/functional/function_ref.h>

#include "slotstore/core/json/internal/access.h"
#include "slotstore/core/json/internal/editing/operations.h"
#include "slotstore/core/json/internal/errors.h"
#include "slotstore/core/json/internal/text/parser.h"

namespace slotstore::json {
namespace {

using internal::Access;
using internal::Editor;
using internal::Error;
using internal::ParsedText;
using internal::Place;

using Edit = absl::FunctionRef<absl::Status(Editor& editor, Token argument)>;

// Runs `edit` with the value that `text` spells, and takes it all back if it fails.
absl::StatusOr<Patched> Transact(Value& document, size_t text_bytes, std::string_view text,
                                 size_t max_depth, Edit edit, std::string_view tracked_key = {}) {
  if (document.type() == Type::kInvalid) {
    return Error(Reason::kInvalidValue, "there is no document to edit");
  }
  internal::Storage& storage = *Access::StorageOf(document);
  const absl::StatusOr<ParsedText> parsed =
      ParsedText::Read(text, storage.RoomFor(text), max_depth);
  if (ReasonOf(parsed.status()) == Reason::kInvalidValue) {
    return Error(Reason::kInvalidPatch, slotstore::internal::ErrorText(parsed.status()));
  }
  SLOTSTORE_RETURN_IF_ERROR(parsed.status());

  auto journal = std::make_unique<internal::Journal>(storage);
  Editor editor(*journal, Access::TokenOf(document), text_bytes, tracked_key);
  {
    const auto lock = storage.Lock();
    SLOTSTORE_ASSIGN_OR_RETURN(const Token argument, parsed->Build(storage));
    absl::Status status = edit(editor, argument);
    if (!status.ok()) journal->Revert(Access::TokenOf(document));
    storage.Release(argument);
    if (!status.ok()) return status;
  }
  Patched patched = {.text_bytes = editor.text_bytes(),
                     .tracked_added = std::move(editor.tracked_added),
                     .tracked_removed = std::move(editor.tracked_removed)};
  Access::JournalOf(patched.undo) = std::move(journal);
  return patched;
}

absl::Status EditWith(Value& document, View value, Edit edit) {
  if (!value) return Error(Reason::kInvalidValue, "there is no value to insert");
  return Transact(document, 0, value.Text(), limits::kDocumentDepth, edit).status();
}

}  // namespace

Undo::Undo() = default;
Undo::Undo(Undo&&) noexcept = default;

Undo& Undo::operator=(Undo&& other) noexcept {
  Undo dropped(std::move(other));
  std::swap(journal_, dropped.journal_);
  return *this;
}

Undo::~Undo() {
  if (journal_ == nullptr) return;
  const auto lock = journal_->storage().Lock();
  journal_->Forget();
}

void Undo::Revert(Value& document) && {
  const std::unique_ptr<internal::Journal> journal = std::move(journal_);
  if (journal == nullptr) return;
  const auto lock = journal->storage().Lock();
  journal->Revert(Access::TokenOf(document));
}

absl::StatusOr<Patched> ApplyPatch(Value& document, size_t text_bytes, std::string_view patch,
                                   std::string_view tracked_key) {
  // An operation's value lies inside the patch's array and the operation's object.
  return Transact(document, text_bytes, patch, limits::kDocumentDepth + 2, internal::RunJsonPatch,
                  tracked_key);
}

absl::StatusOr<Patched> ApplyMergePatch(Value& document, size_t text_bytes, std::string_view patch,
                                        std::string_view tracked_key) {
  return Transact(document, text_bytes, patch, limits::kDocumentDepth, internal::RunMergePatch,
                  tracked_key);
}

absl::Status Add(Value& document, std::string_view pointer, View value) {
  return EditWith(document, value, [&](Editor& editor, Token copy) {
    const absl::StatusOr<Place> place = Locate(editor.storage(), editor.root(), pointer);
    return place.ok() ? editor.Add(*place, copy) : place.status();
  });
}

absl::Status Replace(Value& document, std::string_view pointer, View value) {
  return EditWith(document, value, [&](Editor& editor, Token copy) {
    const absl::StatusOr<Place> place = LocateValue(editor.storage(), editor.root(), pointer);
    return place.ok() ? editor.Replace(*place, copy) : place.status();
  });
}

absl::Status Remove(Value& document, std::string_view pointer) {
  const auto remove = [&](Editor& editor, Token) {
    const absl::StatusOr<Place> place = LocateValue(editor.storage(), editor.root(), pointer);
    return place.ok() ? editor.Remove(*place) : place.status();
  };
  return Transact(document, 0, "null", limits::kDocumentDepth, remove).status();
}

}  // namespace slotstore::json
