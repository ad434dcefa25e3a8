// Reads what json_writer.cc writes, also after an editor or a tool has laid it out differently.
#include <algorithm>
#include <array>
#include <deque>
#include <optional>
#include <string>
#include <utility>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/limits.h"
#include "slotstore/core/contract/saved_text.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/savegame/formats.h"
#include "slotstore/core/savegame/json_checksum.h"
#include "slotstore/core/savegame/json_cursor.h"
#include "slotstore/core/savegame/json_entries.h"

namespace slotstore::internal {
namespace {

absl::Status ReadFormatName(JsonCursor& cursor, SavegameBuilder& /*builder*/) {
  SLOTSTORE_ASSIGN_OR_RETURN(const std::string format, cursor.ReadString());
  return format == kJsonFormatName ? absl::OkStatus()
                                   : cursor.Damaged(Concat("its format is ", Quote(format, 40)));
}

absl::Status ReadFormatVersion(JsonCursor& cursor, SavegameBuilder& /*builder*/) {
  SLOTSTORE_ASSIGN_OR_RETURN(const uint64_t version, cursor.ReadNumber(UINT64_MAX));
  return CheckSavegameVersion(version);
}

struct OuterMember {
  std::string_view key;
  absl::Status (*read)(JsonCursor&, SavegameBuilder&);
};

// In the order in which they are written, and have to be understood.
constexpr auto kOuterMembers = std::to_array<OuterMember>({{"format", ReadFormatName},
                                                           {"format_version", ReadFormatVersion},
                                                           {"origin", ReadJsonOrigin},
                                                           {"pools", ReadJsonPools},
                                                           {"pools_dropped", ReadJsonDroppedPools},
                                                           {"slots", ReadJsonSlots}});
// With these many understood, the file is known to be a savegame of a version that we read.
constexpr size_t kIdentifyingMembers = 2;
constexpr size_t kHeldPieceBytes = 256 * limits::kKiB;

// A member that comes in its turn is read as it streams by. One that comes early is held as text
// until then.
class JsonReader {
 public:
  JsonReader(ByteReader& reader, SavegameBuilder& builder)
      : cursor_(reader, /*first_line=*/1, &checksum_),
        builder_(builder),
        max_held_bytes_(
            std::clamp(builder.max_memory_bytes(), 4 * limits::kMiB, limits::kBatchBytes)) {}

  absl::Status Run() {
    absl::Status status = cursor_.ReadObject([&](const std::string& key) { return Read(key); });
    if (status.ok() && turn_ < kOuterMembers.size())
      status = cursor_.Damaged(Concat(Quote(kOuterMembers[turn_].key), " is missing"));
    if (turn_ == 0 && held_bytes_ == 0 && ReasonOf(status) == Reason::kDamagedFile)
      return WithContext(status, "this is not a slotstore savegame, or its start is damaged");
    SLOTSTORE_RETURN_IF_ERROR(status);
    SLOTSTORE_RETURN_IF_ERROR(cursor_.ReadEnd());
    SLOTSTORE_RETURN_IF_ERROR(WithContext(builder_.Add(rules_), "the savegame's rules"));
    if (stated_checksum_ != ChecksumText(checksum_.value())) builder_.NoteEdits(checksum_.value());
    return absl::OkStatus();
  }

 private:
  struct HeldText {
    size_t first_line = 0;
    std::deque<std::string> pieces;
  };

  absl::Status Read(const std::string& key) {
    if (key == kChecksumMember) {
      SLOTSTORE_ASSIGN_OR_RETURN(stated_checksum_, cursor_.ReadString());
      return absl::OkStatus();
    }
    if (key == "rules") return ReadJsonRules(cursor_, builder_, rules_);
    const size_t place = std::find_if(kOuterMembers.begin(), kOuterMembers.end(),
                                      [&](const OuterMember& each) { return each.key == key; }) -
                         kOuterMembers.begin();
    if (place == kOuterMembers.size()) {
      // A newer version, which may be stated further on, would explain it better.
      unknown_member_.Update(cursor_.Damaged(Concat("the member ", Quote(key), " is unknown")));
      if (turn_ >= kIdentifyingMembers) return unknown_member_;
      return cursor_.ReadTextInPieces([](std::string_view) { return absl::OkStatus(); });
    }
    if (place < turn_ || held_[place])
      return cursor_.Damaged(Concat("the member ", Quote(key), " comes twice"));
    if (place > turn_) return Hold(place);
    SLOTSTORE_RETURN_IF_ERROR(TakeTurn(cursor_));
    while (turn_ < kOuterMembers.size() && held_[turn_]) SLOTSTORE_RETURN_IF_ERROR(TakeHeldTurn());
    return absl::OkStatus();
  }

  absl::Status TakeTurn(JsonCursor& cursor) {
    SLOTSTORE_RETURN_IF_ERROR(kOuterMembers[turn_].read(cursor, builder_));
    return ++turn_ >= kIdentifyingMembers ? unknown_member_ : absl::OkStatus();
  }

  absl::Status Hold(size_t place) {
    std::deque<std::string>& pieces = held_[place].emplace(HeldText{cursor_.line(), {""}}).pieces;
    SLOTSTORE_RETURN_IF_ERROR(cursor_.ReadTextInPieces([&](std::string_view text) {
      held_bytes_ += text.size();
      if (held_bytes_ > max_held_bytes_) {
        return Error(Reason::kLimitExceeded, Quote(kOuterMembers[place].key), " comes before ",
                     Quote(kOuterMembers[turn_].key), ", and is too large to wait in the ",
                     max_held_bytes_, " bytes of memory that there are for it; move it after");
      }
      if (pieces.back().size() + text.size() > kHeldPieceBytes && !pieces.back().empty())
        pieces.emplace_back().reserve(kHeldPieceBytes);
      pieces.back() += text;
      return absl::OkStatus();
    }));
    pieces.emplace_back("\n");  // ends a number
    return absl::OkStatus();
  }

  absl::Status TakeHeldTurn() {
    HeldText& held = *held_[turn_];
    ByteReader reader([&] {
      if (held.pieces.empty()) return std::string();
      std::string piece = std::move(held.pieces.front());
      held.pieces.pop_front();
      return piece;
    });
    JsonCursor cursor(reader, held.first_line, /*checksum=*/nullptr);
    SLOTSTORE_RETURN_IF_ERROR(TakeTurn(cursor));
    return cursor.ReadEnd();
  }

  JsonChecksum checksum_;
  JsonCursor cursor_;
  SavegameBuilder& builder_;
  const size_t max_held_bytes_;
  size_t turn_ = 0;  // the place in kOuterMembers of the first that has not been understood
  std::array<std::optional<HeldText>, kOuterMembers.size()> held_;
  size_t held_bytes_ = 0;
  absl::Status unknown_member_;
  std::string stated_checksum_;
  v1::Change rules_;
};

}  // namespace

absl::Status ReadJson(ByteReader& reader, SavegameBuilder& builder) {
  TextDecoder decoder;
  absl::Status source_status;
  const auto next_bytes = [&]() -> absl::StatusOr<std::string> {
    const absl::StatusOr<std::string_view> bytes = reader.Peek(1);
    SLOTSTORE_RETURN_IF_ERROR(source_status = bytes.status());
    reader.Skip(bytes->size());
    return std::string(*bytes);
  };
  ByteReader text([&]() -> absl::StatusOr<std::string> {
    absl::StatusOr<std::string> decoded = decoder.Next(next_bytes);
    if (decoded.ok() || !source_status.ok()) return decoded;
    return Error(Reason::kDamagedFile, ErrorText(decoded.status()));
  });
  return JsonReader(text, builder).Run();
}

}  // namespace slotstore::internal
