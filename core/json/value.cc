#include "slotstore/core/json/value.h"

#include "slotstore/core/json/internal/editing/pointer.h"
#include "slotstore/core/json/internal/errors.h"
#include "slotstore/core/json/internal/storage/storage.h"
#include "slotstore/core/json/internal/text/writer.h"

namespace slotstore::json {

std::optional<bool> View::AsBool() const {
  if (type() != Type::kBool) return std::nullopt;
  return cell_.token() == Token::kTrue;
}

std::optional<int64_t> View::AsInt64() const {
  if (type() != Type::kInteger) return std::nullopt;
  const auto lock = storage_->Lock();
  const internal::Integer value = storage_->IntegerOf(cell_.token());
  if (!value.negative && value.bits > INT64_MAX) return std::nullopt;
  return static_cast<int64_t>(value.bits);
}

std::optional<uint64_t> View::AsUint64() const {
  if (type() != Type::kInteger) return std::nullopt;
  const auto lock = storage_->Lock();
  const internal::Integer value = storage_->IntegerOf(cell_.token());
  if (value.negative) return std::nullopt;
  return value.bits;
}

std::optional<double> View::AsDouble() const {
  if (type() == Type::kFloat) {
    const auto lock = storage_->Lock();
    return storage_->FloatOf(cell_);
  }
  if (const std::optional<int64_t> value = AsInt64()) return static_cast<double>(*value);
  if (const std::optional<uint64_t> value = AsUint64()) return static_cast<double>(*value);
  return std::nullopt;
}

std::optional<std::string_view> View::AsString() const {
  if (type() != Type::kString) return std::nullopt;
  const auto lock = storage_->Lock();
  return storage_->StringOf(cell_.token());
}

size_t View::size() const {
  if (!internal::IsContainer(cell_.token())) return 0;
  const auto lock = storage_->Lock();
  return storage_->Size(cell_.token());
}

View View::operator[](size_t index) const {
  if (type() != Type::kArray) return {};
  const auto lock = storage_->Lock();
  if (index >= storage_->arrays().Size(cell_.token())) return {};
  return {storage_, storage_->arrays().At(cell_.token(), index)};
}

View View::operator[](std::string_view key) const {
  if (type() != Type::kObject) return {};
  const auto lock = storage_->Lock();
  return {storage_, storage_->objects().Find(cell_.token(), storage_->FindString(key))};
}

Children View::children() const { return Children(*this); }

absl::StatusOr<View> View::Find(std::string_view pointer) const {
  if (!*this) return internal::Error(Reason::kPointerNotFound, "there is no document");
  const auto lock = storage_->Lock();
  SLOTSTORE_ASSIGN_OR_RETURN(const auto place, internal::LocateValue(*storage_, cell_, pointer));
  return View(storage_, place.value);
}

void View::AppendText(std::string& out) const {
  if (!*this) return;
  const auto lock = storage_->Lock();
  internal::AppendText(*storage_, cell_, out);
}

std::string View::Text() const {
  std::string text;
  AppendText(text);
  return text;
}

size_t View::TextBytes() const {
  if (!*this) return 0;
  const auto lock = storage_->Lock();
  return internal::TextBytes(*storage_, cell_);
}

Children& Children::operator++() {
  if (!internal::IsContainer(parent_.cell_.token())) return *this;
  const internal::Storage& storage = *parent_.storage_;
  const auto lock = storage.Lock();
  const internal::Member member = storage.Next(parent_.cell_.token(), cursor_);
  if (member.key != Token::kInvalid) child_.key = storage.StringOf(member.key);
  child_.value = View(&storage, member.value);
  return *this;
}

void Value::Retain() {
  const auto lock = storage_->Lock();
  storage_->Retain(token_);
}

void Value::Release() {
  const auto lock = storage_->Lock();
  storage_->Release(token_);
}

}  // namespace slotstore::json
