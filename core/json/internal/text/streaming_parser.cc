#include "slotstore/core/json/internal/text/streaming_parser.h"

#include <algorithm>
#include <charconv>
#include <cstdint>
#include <optional>
#include <vector>

#include "slotstore/core/json/internal/errors.h"
#include "slotstore/core/json/internal/text/builder.h"
#include "slotstore/core/json/internal/text/writer.h"
#include "slotstore/core/json/numbers.h"
#include "slotstore/core/json/reader.h"

namespace slotstore::json::internal {
namespace {

using Event = Reader::Event;

// Only floats grow when written back, and none more than 1e4 does as 10000.0.
constexpr size_t kMaxTextGrowth = 3;
// Nothing for a literal that is kept as a double.
std::optional<Integer> ExactInteger(std::string_view literal) {
  const bool negative = literal.front() == '-';
  const char* const last = literal.data() + literal.size();
  uint64_t magnitude = 0;
  const auto [end, error] = std::from_chars(literal.data() + (negative ? 1 : 0), last, magnitude);
  if (end != last || error != std::errc() || (negative && magnitude > uint64_t{1} << 63))
    return std::nullopt;
  return Integer{negative ? -magnitude : magnitude, negative && magnitude != 0};
}

// Follows a text's events, and adds up the least memory that its containers take in a store.
class ContainerTally {
 public:
  void Count(Event event, bool is_float) {
    if (event == Event::kKey) return;
    if (event == Event::kEndArray || event == Event::kEndObject) return Close(event);
    most_open_cells_ = std::max(most_open_cells_, ++open_cells_);
    ++open_.back().children;
    open_.back().floats += is_float ? 1 : 0;
    if (event == Event::kBeginArray || event == Event::kBeginObject) open_.emplace_back();
  }

  // Of the containers that have ended.
  size_t bytes() const { return bytes_; }
  size_t commas() const { return commas_; }
  size_t most_open_cells() const { return most_open_cells_; }

 private:
  struct Container {
    size_t children = 0;
    size_t floats = 0;
  };

  // docs/guides/json-store.md describes these layouts.
  void Close(Event event) {
    constexpr size_t kNodeBytes = 8;
    constexpr size_t kHashedMemberBytes = 19;
    const auto [children, floats] = open_.back();
    open_.pop_back();
    size_t child_bytes = children == 1 ? 0 : sizeof(Token);
    if (event == Event::kEndArray && floats * 4 > children) child_bytes = sizeof(double);
    if (event == Event::kEndObject && children > Objects::kMaxListedKeys)
      child_bytes = kHashedMemberBytes;
    bytes_ += kNodeBytes + children * child_bytes;
    commas_ += std::max<size_t>(children, 1) - 1;
    open_cells_ -= children;
  }

  std::vector<Container> open_{1};  // the first holds the document itself
  size_t bytes_ = 0;
  size_t commas_ = 0;
  size_t open_cells_ = 0;
  size_t most_open_cells_ = 0;
};

// Without the commas.
size_t WrittenBytesOf(Event event, bool is_float, Reader& reader) {
  const std::string_view spelling = reader.spelling();
  if (event == Event::kKey) return StringTextBytes(reader.String()) + 1;
  if (event == Event::kString) return StringTextBytes(reader.String());
  if (is_float) return FloatTextBytes(ToDouble(spelling));
  return spelling == "-0" ? 1 : spelling.size();
}

class EventBuilder {
 public:
  EventBuilder(const MeasuredText& measured, Storage& storage)
      : measured_(measured),
        storage_(storage),
        reader_(measured.text, measured.max_depth),
        builder_(storage) {}
  EventBuilder(const EventBuilder&) = delete;
  ~EventBuilder() { ReleaseKeysFrom(0); }

  absl::StatusOr<Token> Run() {
    constexpr size_t kEventsPerCheck = 1024;
    SLOTSTORE_RETURN_IF_ERROR(CheckRoom());
    builder_.Reserve(measured_.most_open_cells + measured_.max_depth);
    size_t events = 0;
    for (Event event; (event = reader_.Next()) != Event::kEnd;) {
      if (!Add(event)) return OutOfTokens();
      if (++events % kEventsPerCheck == 0) SLOTSTORE_RETURN_IF_ERROR(CheckRoom());
    }
    SLOTSTORE_RETURN_IF_ERROR(CheckRoom());
    const Token value = builder_.Finish();
    if (value == Token::kInvalid) return OutOfTokens();
    return value;
  }

 private:
  struct Open {
    Builder::Level outer;
    size_t first_key;
  };

  absl::Status CheckRoom() const {
    const bool fits = measured_.container_bytes - built_.bytes() < storage_.room_bytes();
    return fits ? absl::OkStatus() : OutOfRoom();
  }

  bool Add(Event event) {
    const std::optional<Integer> integer =
        event == Event::kNumber ? ExactInteger(reader_.spelling()) : std::nullopt;
    built_.Count(event, event == Event::kNumber && !integer);
    switch (event) {
      case Event::kNull:
        return builder_.Push(Token::kNull);
      case Event::kFalse:
        return builder_.Push(Token::kFalse);
      case Event::kTrue:
        return builder_.Push(Token::kTrue);
      case Event::kNumber:
        return integer ? builder_.Push(storage_.AddInteger(*integer))
                       : builder_.Push(ToDouble(reader_.spelling()));
      case Event::kString:
        return builder_.Push(storage_.AddString(reader_.String()));
      case Event::kKey:
        // Interning it now keeps it readable until its object ends, and counts its memory.
        if (keys_.emplace_back(storage_.AddString(reader_.String())) == Token::kInvalid)
          return false;
        builder_.PushKey(storage_.StringOf(keys_.back()));
        return true;
      case Event::kBeginArray:
      case Event::kBeginObject:
        open_.push_back(
            {event == Event::kBeginArray ? builder_.BeginArray() : builder_.BeginObject(),
             keys_.size()});
        return true;
      case Event::kEndArray:
      case Event::kEndObject:
        return End(event);
      case Event::kEnd:
        break;
    }
    return false;
  }

  bool End(Event event) {
    const Open open = open_.back();
    open_.pop_back();
    const bool built =
        event == Event::kEndArray ? builder_.EndArray(open.outer) : builder_.EndObject(open.outer);
    ReleaseKeysFrom(open.first_key);
    return built;
  }

  void ReleaseKeysFrom(size_t first) {
    for (; keys_.size() > first; keys_.pop_back()) storage_.Release(keys_.back());
  }

  const MeasuredText& measured_;
  Storage& storage_;
  Reader reader_;
  Builder builder_;
  ContainerTally built_;
  std::vector<Open> open_;
  std::vector<Token> keys_;  // of the open objects
};

}  // namespace

absl::StatusOr<MeasuredText> Measure(std::string_view text, size_t max_depth) {
  if (text.size() > limits::kDocumentBytes) return TooLarge("the text is", text.size());
  const bool may_outgrow_limit = text.size() > limits::kDocumentBytes / kMaxTextGrowth;
  ContainerTally tally;
  size_t written_bytes = 0;
  Reader reader(text, max_depth);
  for (Event event; (event = reader.Next()) != Event::kEnd;) {
    const bool is_float = event == Event::kNumber && !ExactInteger(reader.spelling());
    tally.Count(event, is_float);
    if (may_outgrow_limit) written_bytes += WrittenBytesOf(event, is_float, reader);
  }
  SLOTSTORE_RETURN_IF_ERROR(reader.status());
  written_bytes += tally.commas();
  if (written_bytes > limits::kDocumentBytes)
    return TooLarge("the value would be written as", written_bytes);
  return MeasuredText{text, max_depth, tally.bytes(), tally.most_open_cells()};
}

absl::StatusOr<Token> BuildMeasured(const MeasuredText& measured, Storage& storage) {
  return EventBuilder(measured, storage).Run();
}

}  // namespace slotstore::json::internal
