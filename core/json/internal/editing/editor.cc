#include "slotstore/core/json/internal/editing/editor.h"

#include <algorithm>
#include <utility>

#include "slotstore/core/json/internal/errors.h"
#include "slotstore/core/json/internal/text/writer.h"

namespace slotstore::json::internal {
namespace {

// Exact, although the bounds depend on a value's history: they only say where not to look.
bool FitsInLevels(const Storage& storage, Token container, size_t levels) {
  absl::InlinedVector<std::pair<Token, size_t>, 8> pending = {{container, levels}};
  while (!pending.empty()) {
    const auto [token, room] = pending.back();
    pending.pop_back();
    if (storage.HeightBound(token) <= room) continue;
    if (room == 0) return false;
    uint64_t cursor = 0;
    for (Cell child; (child = storage.Next(token, cursor).value).valid();) {
      if (IsContainer(child.token())) pending.emplace_back(child.token(), room - 1);
    }
  }
  return true;
}

}  // namespace

absl::Status Editor::Add(const Place& place, Cell value) {
  text_bytes_ += TextBytes(storage_, value);
  TrackInside(value, tracked_added);
  return Attach(place, value, /*shift=*/true);
}

absl::Status Editor::Replace(const Place& place, Cell value) {
  text_bytes_ += TextBytes(storage_, value);
  TrackInside(value, tracked_added);
  return Attach(place, value, /*shift=*/false);
}

absl::Status Editor::Remove(const Place& place) {
  if (place.ancestors.empty()) {
    return Error(Reason::kInvalidPatch, "the whole document cannot be removed");
  }
  text_bytes_ -= TextBytes(storage_, place.value);
  TrackInside(place.value, tracked_removed);
  Detach(place);
  return absl::OkStatus();
}

absl::Status Editor::Move(const Place& from, std::string_view pointer) {
  Detach(from);  // the journal keeps the value alive
  SLOTSTORE_ASSIGN_OR_RETURN(const Place to, Locate(storage_, root_, pointer));
  return Attach(to, from.value, /*shift=*/true);
}

absl::Status Editor::CheckSize() const {
  if (text_bytes() <= limits::kDocumentBytes) return absl::OkStatus();
  return TooLarge("the document would grow to", text_bytes());
}

size_t Editor::PunctuationBytes(const Place& place, size_t siblings) {
  const size_t comma = siblings > 0 ? 1 : 0;
  return Storage::IsArray(place.ancestors.back()) ? comma : comma + StringTextBytes(place.key) + 1;
}

absl::Status Editor::RecordHeight(const Place& place, Cell value) {
  if (!IsContainer(value.token())) return absl::OkStatus();
  const size_t room = limits::kDocumentDepth - place.ancestors.size();
  if (!FitsInLevels(storage_, value.token(), room)) {
    return Error(Reason::kLimitExceeded, "the document would be nested deeper than the limit of ",
                 limits::kDocumentDepth);
  }
  size_t height = std::min(storage_.HeightBound(value.token()), room) + place.ancestors.size();
  for (const Token ancestor : place.ancestors) storage_.RaiseHeightBound(ancestor, height--);
  return absl::OkStatus();
}

absl::Status Editor::Attach(const Place& place, Cell value, bool shift) {
  SLOTSTORE_RETURN_IF_ERROR(RecordHeight(place, value));
  const Token parent = place.ancestors.empty() ? Token::kInvalid : place.ancestors.back();
  const bool in_array = Storage::IsArray(parent);
  const bool stays_bare =
      in_array && storage_.arrays().packed(parent) && value.type() == Type::kFloat;
  const Cell stored = stays_bare ? Cell(storage_.FloatOf(value)) : storage_.AddReference(value);
  if (!stored.valid()) return OutOfTokens();

  TrackAt(place, value, tracked_added);
  if (place.value.valid() && !(in_array && shift)) {
    TrackAt(place, place.value, tracked_removed);
    TrackInside(place.value, tracked_removed);
    text_bytes_ -= TextBytes(storage_, place.value);
    if (place.ancestors.empty()) {
      journal_.ReplaceRoot(root_, stored.token());
    } else if (in_array) {
      journal_.ReplaceElement(parent, place.index, stored);
    } else {
      journal_.ReplaceMember(parent, storage_.FindString(place.key), stored.token());
    }
    return absl::OkStatus();
  }

  text_bytes_ += PunctuationBytes(place, storage_.Size(parent));
  if (in_array) {
    journal_.InsertElement(parent, place.index, stored);
    return absl::OkStatus();
  }
  const Token key = storage_.AddString(place.key);
  if (key == Token::kInvalid) {
    storage_.Release(stored.token());
    return OutOfTokens();
  }
  journal_.AppendMember(parent, key, stored.token());
  return absl::OkStatus();
}

void Editor::TrackAt(const Place& place, Cell value, std::vector<std::string>& texts) const {
  if (tracked_key_.empty() || place.ancestors.empty() || Storage::IsArray(place.ancestors.back()))
    return;
  if (place.key == tracked_key_) AppendText(storage_, value, texts.emplace_back());
}

void Editor::TrackInside(Cell value, std::vector<std::string>& texts) const {
  if (tracked_key_.empty() || !IsContainer(value.token())) return;
  const Token key = storage_.FindString(tracked_key_);
  if (key == Token::kInvalid) return;
  for (absl::InlinedVector<Token, 8> pending = {value.token()}; !pending.empty();) {
    const Token container = pending.back();
    pending.pop_back();
    uint64_t cursor = 0;
    for (Member member; (member = storage_.Next(container, cursor)).value.valid();) {
      if (member.key == key) AppendText(storage_, member.value, texts.emplace_back());
      if (IsContainer(member.value.token())) pending.push_back(member.value.token());
    }
  }
}

void Editor::Detach(const Place& place) {
  TrackAt(place, place.value, tracked_removed);
  const Token parent = place.ancestors.back();
  text_bytes_ -= PunctuationBytes(place, storage_.Size(parent) - 1);
  if (Storage::IsArray(parent)) {
    journal_.EraseElement(parent, place.index);
  } else {
    journal_.EraseMember(parent, storage_.FindString(place.key));
  }
}

}  // namespace slotstore::json::internal
