#include "slotstore/core/savegame/json_cursor.h"

#include <algorithm>
#include <charconv>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/json/store.h"

namespace slotstore::internal {
namespace {

constexpr std::string_view kSpace = " \t\r\n";
// Room for the largest document with its white space.
constexpr size_t kMaxTextBytes = 2 * limits::kDocumentBytes;

}  // namespace

absl::Status JsonCursor::Damaged(std::string_view problem) const {
  return Error(Reason::kDamagedFile, "line ", line_, " of the savegame: ", problem);
}

absl::StatusOr<char> JsonCursor::PeekSymbol() {
  while (true) {
    SLOTSTORE_ASSIGN_OR_RETURN(const std::string_view bytes, reader_.Peek(1));
    const size_t spaces = std::min(bytes.find_first_not_of(kSpace), bytes.size());
    line_ += std::count(bytes.begin(), bytes.begin() + spaces, '\n');
    reader_.Skip(spaces);
    if (bytes.empty()) return '\0';
    if (spaces < bytes.size()) return bytes[spaces] == '\0' ? '?' : bytes[spaces];
  }
}

absl::Status JsonCursor::Expect(char symbol) {
  SLOTSTORE_ASSIGN_OR_RETURN(const char found, PeekSymbol());
  if (found == '\0') return Damaged("the file is cut short");
  if (found != symbol)
    return Damaged(Concat("expected ", Quote({&symbol, 1}), ", not ", Quote({&found, 1})));
  reader_.Skip(1);
  return absl::OkStatus();
}

absl::Status JsonCursor::ReadList(char opening, char closing,
                                  absl::FunctionRef<absl::Status()> item) {
  SLOTSTORE_RETURN_IF_ERROR(Expect(opening));
  for (bool first = true;; first = false) {
    SLOTSTORE_ASSIGN_OR_RETURN(const char next, PeekSymbol());
    if (next == closing) return Expect(closing);
    if (!first) SLOTSTORE_RETURN_IF_ERROR(Expect(','));
    SLOTSTORE_RETURN_IF_ERROR(PeekSymbol().status());
    SLOTSTORE_RETURN_IF_ERROR(item());
  }
}

absl::Status JsonCursor::ReadObject(absl::FunctionRef<absl::Status(const std::string&)> member) {
  return ReadList('{', '}', [&] {
    SLOTSTORE_ASSIGN_OR_RETURN(const std::string key, ReadString());
    SLOTSTORE_RETURN_IF_ERROR(Expect(':'));
    return member(key);
  });
}

absl::Status JsonCursor::ReadArray(absl::FunctionRef<absl::Status()> element) {
  return ReadList('[', ']', element);
}

absl::StatusOr<std::string_view> JsonCursor::ReadText() {
  SLOTSTORE_RETURN_IF_ERROR(PeekSymbol().status());
  std::string_view bytes;
  size_t depth = 0;
  bool in_string = false;
  for (size_t size = 0;; ++size) {
    if (size >= bytes.size()) {
      if (size > kMaxTextBytes) return Damaged("a value does not end");
      SLOTSTORE_ASSIGN_OR_RETURN(bytes, reader_.Peek(size + 1));
      if (size >= bytes.size()) return Damaged("the file is cut short");
    }
    const char symbol = bytes[size];
    if (in_string) {
      if (symbol == '\\') ++size;
      in_string = symbol != '"';
      continue;
    }
    const bool closing = symbol == '}' || symbol == ']';
    if (depth == 0 && (closing || symbol == ',' || symbol == ':' ||
                       kSpace.find(symbol) != std::string_view::npos)) {
      if (size == 0) return Damaged(Concat("expected a value, not ", Quote({&symbol, 1})));
      line_ += std::count(bytes.begin(), bytes.begin() + size, '\n');
      reader_.Skip(size);
      return bytes.substr(0, size);
    }
    in_string = symbol == '"';
    if (symbol == '{' || symbol == '[') ++depth;
    if (closing) --depth;
  }
}

absl::StatusOr<std::string> JsonCursor::ReadString() {
  SLOTSTORE_ASSIGN_OR_RETURN(const std::string_view text, ReadText());
  if (text.size() >= 2 && text.front() == '"' && text.back() == '"') {
    const std::string_view inside = text.substr(1, text.size() - 2);
    const auto plain = [](char symbol) {
      return symbol >= ' ' && symbol <= '~' && symbol != '"' && symbol != '\\';
    };
    if (std::all_of(inside.begin(), inside.end(), plain)) return std::string(inside);
    json::Store store;
    if (const absl::StatusOr<json::Value> value = store.Parse(text); value.ok())
      return std::string(*value->view().AsString());
  }
  return Damaged(Concat(Quote(text, 40), " is not a string in UTF-8"));
}

absl::StatusOr<uint64_t> JsonCursor::ReadNumber(uint64_t most) {
  SLOTSTORE_ASSIGN_OR_RETURN(const std::string_view text, ReadText());
  uint64_t number = 0;
  const auto [stop, error] = std::from_chars(text.data(), text.data() + text.size(), number);
  if (error == std::errc() && stop == text.data() + text.size() && number <= most) return number;
  return Damaged(Concat(Quote(text, 40), " is not a whole number up to ", most));
}

absl::Status JsonCursor::ReadEnd() {
  SLOTSTORE_ASSIGN_OR_RETURN(const char next, PeekSymbol());
  return next == '\0' ? absl::OkStatus() : Damaged("there is more after its end");
}

}  // namespace slotstore::internal
