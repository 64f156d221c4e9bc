// Pointers that are derived from guarded data carry its lock; copies do not. C++20.
#include <algorithm>
#include <functional>
#include <map>
#include <memory>
#include <numeric>
#include <optional>
#include <shared_mutex>
#include <span>
#include <string>
#include <unordered_map>

#include "hammer.h"

struct Item {
  long price = 1;
};
struct Request {
  std::string key;
  long amount;
};

struct Shop {
  std::shared_mutex mu;
  std::map<std::string, Item> items LP_GUARDED_BY(mu);
  std::vector<long> prices LP_GUARDED_BY(mu) = {1, 2, 3};
  std::unique_ptr<Item> special LP_GUARDED_BY(mu) = std::make_unique<Item>();
  std::vector<Request> log LP_GUARDED_BY(mu);
  Item* featured LP_PT_GUARDED_BY(mu) = nullptr;
};
Shop shop;
std::mutex stats_mu;
long visits LP_GUARDED_BY(stats_mu) = 0;

// plan look_up: lock-shared shop.mu; const auto found; return found
long look_up(const std::string& key) {
  LP_TRANSACTION();
  const auto found = shop.items.find(key);
  return found == shop.items.end() ? 0 : found->second.price;
}

// plan subscript: lock shop.mu
long subscript(const std::string& key) {
  LP_TRANSACTION();
  return shop.items[key].price;
}

// plan through_iterator: lock shop.mu; auto found; found->second.price
void through_iterator(const std::string& key) {
  LP_TRANSACTION();
  auto found = shop.items.find(key);
  if (found != shop.items.end()) found->second.price += 1;
}

// plan by_copy: lock-shared shop.mu; const std::vector<long> prices; unlock shop.mu; return
long by_copy() {
  LP_TRANSACTION();
  const std::vector<long> prices = shop.prices;
  return std::accumulate(prices.begin(), prices.end(), 0L);
}

// plan by_view: lock-shared shop.mu; const std::span; for; sum += price; unlock shop.mu; return
long by_view() {
  LP_TRANSACTION();
  const std::span<const long> prices = shop.prices;
  long sum = 0;
  for (const long price : prices) sum += price;
  return sum;
}

// plan by_capture: lock-shared shop.mu; const long seen; unlock shop.mu; return
long by_capture() {
  LP_TRANSACTION();
  const auto first = [&prices = shop.prices] { return prices.front(); };
  const long seen = first();
  return seen * 2;
}

// plan by_algorithm: lock shop.mu
void by_algorithm() {
  LP_TRANSACTION();
  std::for_each(shop.prices.begin(), shop.prices.end(), [](long& price) { price = 4 - price; });
  std::ranges::sort(shop.prices);
}

// The lambda's use of `visits` counts, though only the library calls it.
// plan by_callback: lock-shared shop.mu; lock stats_mu; return
long by_callback() {
  LP_TRANSACTION();
  return std::count_if(shop.prices.begin(), shop.prices.end(), [](long) { return ++visits > 0; });
}

// plan pointee: lock shop.mu; Item* item; const long price; shop.featured; unlock shop.mu; return
long pointee() {
  LP_TRANSACTION();
  Item* item = shop.special.get();
  const long price = ++item->price;
  shop.featured->price += 1;
  return price * 2;
}

// Nothing writes a request under a lock, so it needs none.
// plan record: const long doubled; lock shop.mu; shop.log.push_back
void record(const Request& request) {
  LP_TRANSACTION();
  const long doubled = request.amount * 2;
  if (shop.log.size() > 8) shop.log.clear();
  shop.log.push_back({request.key, doubled});
}

// A new object needs no lock until it is published.
// plan publish: auto item; item->price = 5; lock shop.mu; shop.special =; raw->price
void publish() {
  LP_TRANSACTION();
  auto item = std::make_unique<Item>();
  item->price = 5;
  Item* raw = item.get();
  shop.special = std::move(item);
  raw->price += 1;
}

// The reference is older than the transaction, but is still guarded.
// plan bound_before: lock shop.mu; prices[0]
void bound_before() {
  std::vector<long>& prices = shop.prices;
  LP_TRANSACTION();
  prices[0] += 0;
}

const long* escapes() {
  LP_TRANSACTION();
  return shop.prices.data();  // expect: escaping-pointer
}

struct Owner {
  std::mutex mu;
};
struct Pet {
  Owner* const owner;
  long meals LP_GUARDED_BY(owner->mu) = 0;
};

// plan feed: lock first.owner->mu; lock second.owner->mu
void feed(Pet& first, Pet& second) {
  LP_TRANSACTION();
  first.meals += 1;
  second.meals += 1;
}

int main() {
  Item featured;
  shop.featured = &featured;
  Owner owners[2];
  Pet pets[3] = {{&owners[0]}, {&owners[1]}, {&owners[0]}};
  hammer([&](auto& rng) {
    const std::string key(1, static_cast<char>('a' + rng() % 4));
    switch (rng() % 12) {
      case 0: look_up(key); break;
      case 1: subscript(key); break;
      case 2: through_iterator(key); break;
      case 3: EXPECT(by_copy() == 6); break;
      case 4: EXPECT(by_view() == 6); break;
      case 5: EXPECT(by_capture() == 2); break;
      case 6: by_algorithm(); break;
      case 7: EXPECT(by_callback() == 3); break;
      case 8: pointee(); publish(); break;
      case 9: record({key, 1}); break;
      case 10: bound_before(); break;
      default: feed(pets[rng() % 3], pets[rng() % 3]);
    }
  });
}
