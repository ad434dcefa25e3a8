#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include <absl/status/status.h>

#include "slotstore/core/json/internal/editing/journal.h"
#include "slotstore/core/json/internal/editing/pointer.h"

namespace slotstore::json::internal {

// Changes a document through a journal, keeping it within the depth limit and tracking the length
// of its text. Values are borrowed, and belong to no other document afterwards. A Place is good
// for one change. After an error the caller reverts the journal.
class Editor {
 public:
  Editor(Journal& journal, Token& root, size_t text_bytes, std::string_view tracked_key)
      : storage_(journal.storage()),
        journal_(journal),
        root_(root),
        text_bytes_(text_bytes),
        tracked_key_(tracked_key) {}

  Storage& storage() const { return storage_; }
  Token root() const { return root_; }
  size_t text_bytes() const { return text_bytes_ < 0 ? 0 : text_bytes_; }

  // Add shifts an array's later elements; otherwise the two are the same.
  absl::Status Add(const Place& place, Cell value);
  absl::Status Replace(const Place& place, Cell value);
  // INVALID_PATCH for the root.
  absl::Status Remove(const Place& place);
  // Removes `from` and then adds it at `pointer`, without visiting what is inside it.
  absl::Status Move(const Place& from, std::string_view pointer);

  // LIMIT_EXCEEDED if the text is now too long.
  absl::Status CheckSize() const;

  // As in Patched.
  std::vector<std::string> tracked_added;
  std::vector<std::string> tracked_removed;

 private:
  // Notes `value` itself if it stands under the tracked key at `place`.
  void TrackAt(const Place& place, Cell value, std::vector<std::string>& texts) const;
  // Notes the members with the tracked key inside `value`.
  void TrackInside(Cell value, std::vector<std::string>& texts) const;

  // These two leave the length of the value's own text to their callers.
  absl::Status Attach(const Place& place, Cell value, bool shift);
  void Detach(const Place& place);

  absl::Status RecordHeight(const Place& place, Cell value);
  // The comma, and the key with its colon, that a child adds to a parent with `siblings`.
  static size_t PunctuationBytes(const Place& place, size_t siblings);

  Storage& storage_;
  Journal& journal_;
  Token& root_;
  int64_t text_bytes_;
  std::string_view tracked_key_;
};

}  // namespace slotstore::json::internal
