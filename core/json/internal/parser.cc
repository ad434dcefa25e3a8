#include "slotstore/core/json/internal/parser.h"

#include <simdjson.h>

#include <algorithm>
#include <new>

#include "slotstore/core/json/internal/builder.h"
#include "slotstore/core/json/internal/errors.h"
#include "slotstore/core/json/internal/scanner.h"
#include "slotstore/core/json/internal/writer.h"

namespace slotstore::json::internal {
namespace {

using simdjson::dom::element;
using simdjson::dom::element_type;

// Only floats grow when written back, and none more than 1e4 does as 10000.0.
constexpr size_t kMaxTextGrowth = 3;

template <typename T>
T As(element value) {
  return value.get<T>().value_unsafe();
}

Integer IntegerOf(element value) {
  if (value.type() == element_type::UINT64) return {As<uint64_t>(value), false};
  const auto number = As<int64_t>(value);
  return {static_cast<uint64_t>(number), number < 0};
}

// This and Feed recurse no deeper than the depth that Read checked.
size_t WrittenBytes(element value) {
  size_t inside = 0;
  switch (value.type()) {
    case element_type::NULL_VALUE:
      return 4;
    case element_type::BOOL:
      return As<bool>(value) ? 4 : 5;
    case element_type::INT64:
    case element_type::UINT64:
      return IntegerTextBytes(IntegerOf(value));
    case element_type::DOUBLE:
      return FloatTextBytes(As<double>(value));
    case element_type::STRING:
      return StringTextBytes(As<std::string_view>(value));
    case element_type::ARRAY:
      for (const element child : As<simdjson::dom::array>(value)) inside += WrittenBytes(child) + 1;
      break;
    case element_type::OBJECT:
      for (const auto [key, child] : As<simdjson::dom::object>(value)) {
        inside += StringTextBytes(key) + 1 + WrittenBytes(child) + 1;
      }
      break;
  }
  return 1 + std::max<size_t>(inside, 1);
}

bool FeedArray(simdjson::dom::array array, Builder& builder);
bool FeedObject(simdjson::dom::object object, Builder& builder);

[[gnu::always_inline]] inline bool Feed(element value, Builder& builder) {
  switch (value.type()) {
    case element_type::NULL_VALUE:
      return builder.Push(Token::kNull);
    case element_type::BOOL:
      return builder.Push(As<bool>(value) ? Token::kTrue : Token::kFalse);
    case element_type::INT64:
    case element_type::UINT64:
      return builder.Push(builder.storage().AddInteger(IntegerOf(value)));
    case element_type::DOUBLE:
      return builder.Push(As<double>(value));
    case element_type::STRING:
      return builder.Push(builder.storage().AddString(As<std::string_view>(value)));
    case element_type::ARRAY:
      return FeedArray(As<simdjson::dom::array>(value), builder);
    case element_type::OBJECT:
      return FeedObject(As<simdjson::dom::object>(value), builder);
  }
  return false;
}

bool FeedArray(simdjson::dom::array array, Builder& builder) {
  const Builder::Level outer = builder.BeginArray();
  for (const element child : array) {
    if (!Feed(child, builder)) return false;
  }
  return builder.EndArray(outer);
}

bool FeedObject(simdjson::dom::object object, Builder& builder) {
  const Builder::Level outer = builder.BeginObject();
  for (const auto [key, child] : object) {
    builder.PushKey(key);
    if (!Feed(child, builder)) return false;
  }
  return builder.EndObject(outer);
}

}  // namespace

struct ParsedText::Tape {
  // simdjson takes fewer than `depth` levels, and does not count an empty container as one.
  simdjson::error_code Parse(std::string_view text, size_t depth) {
    simdjson::error_code error = parser.allocate(text.size(), depth);
    if (error == simdjson::SUCCESS) error = parser.parse(text.data(), text.size()).get(root);
    if (error == simdjson::MEMALLOC) throw std::bad_alloc();
    return error;
  }

  simdjson::dom::parser parser;
  element root;
};

ParsedText::ParsedText() : tape_(std::make_unique<Tape>()) {}
ParsedText::ParsedText(ParsedText&&) noexcept = default;
ParsedText::~ParsedText() = default;

absl::StatusOr<ParsedText> ParsedText::Read(std::string_view text, size_t max_depth) {
  if (text.size() > limits::kDocumentBytes) return TooLarge("the text is", text.size());
  if (text.empty()) return FindFault(text, max_depth);
  ParsedText parsed;
  simdjson::error_code error = parsed.tape_->Parse(text, max_depth);
  if (error != simdjson::SUCCESS) SLOTSTORE_RETURN_IF_ERROR(FindFault(text, max_depth));
  if (error == simdjson::DEPTH_ERROR) {
    // Exactly at the limit, as the scanner has just found.
    parsed.tape_ = std::make_unique<Tape>();
    error = parsed.tape_->Parse(text, max_depth + 1);
  }
  if (error != simdjson::SUCCESS) {
    return Error(Reason::kInvalidValue, simdjson::error_message(error));
  }
  if (text.size() > limits::kDocumentBytes / kMaxTextGrowth) {
    const size_t bytes = WrittenBytes(parsed.tape_->root);
    if (bytes > limits::kDocumentBytes) return TooLarge("the value would be written as", bytes);
  }
  return parsed;
}

absl::StatusOr<Token> ParsedText::Build(Storage& storage) const {
  Builder builder(storage);
  const Token value = Feed(tape_->root, builder) ? builder.Finish() : Token::kInvalid;
  if (value == Token::kInvalid) return OutOfTokens();
  return value;
}

}  // namespace slotstore::json::internal
