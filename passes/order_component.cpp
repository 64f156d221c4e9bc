#include "passes/order_component.h"

#include <llvm/ADT/DenseMap.h>

#include <algorithm>
#include <cstdint>
#include <functional>
#include <limits>
#include <map>
#include <queue>
#include <set>
#include <utility>

#include "cost/cost.h"
#include "passes/random.h"

namespace lp {
namespace {

constexpr std::size_t kAlwaysExact = 4;    // classes
constexpr std::size_t kNeverExact = 12;    // classes
constexpr std::size_t kPlacesTried = 12;   // for one class at a time
constexpr std::size_t kKicksPerClass = 3;  // in a row without a gain
constexpr double kLookUp = 0.03;           // microseconds for each class of a cached order
constexpr std::size_t kMostPacked = 15;    // classes whose order fits in 64 bits
constexpr Cost kUnpriced = -1;
// Past kTrial of its budget, an enumeration ends if its pace would take kHope budgets.
constexpr double kTrial = 0.1;
constexpr double kHope = 4;

using Index = std::uint32_t;  // of a class, in its component
// The classes are ordered by these, so one can move between two others without shifting the rest.
using Keys = std::vector<double>;
using PackedPrices = llvm::SmallDenseMap<std::uint64_t, Cost, 2>;

class Solver {
 public:
  Solver(const OrderComponent& component, const Ranks& local, Ranks& scratch)
      : component_(component), local_(local), scratch_(scratch), members_(size()) {
    for (const OrderClient* source : component.clients) {
      Client& client = clients_.emplace_back(Client{source});
      for (const ClassId each : source->classes) {
        client.classes.push_back(local[each]);
        members_[local[each]].clients.push_back(clients_.size() - 1);
      }
      floor_ += source->floor;
    }
    for (const OrderConstraint& each : component.constraints) {
      members_[local[each.after]].before.push_back(local[each.before]);
      members_[local[each.before]].after.push_back(local[each.after]);
    }
  }

  bool Solve(double budget) {
    Start();
    const bool enumerable = size() <= kNeverExact;
    limit_ = spent_ + (enumerable ? budget / 4 : budget);
    if (size() > kAlwaysExact) Improve();
    if (AtFloor() || !enumerable) return AtFloor();
    limit_ =
        size() <= kAlwaysExact ? std::numeric_limits<double>::infinity() : limit_ + budget * 3 / 4;
    Keys best = std::exchange(keys_, Keys(size(), size()));
    for (Client& client : clients_) client.unplaced = client.classes.size();
    enumeration_start_ = spent_;
    const bool complete = Enumerate(0, floor_, {0, 1}, best);
    keys_ = std::move(best);
    return complete || AtFloor();
  }

  std::vector<ClassId> Sorted() const {
    std::vector<ClassId> classes = component_.classes;
    std::ranges::sort(classes, {}, [&](ClassId id) { return std::pair(keys_[local_[id]], id); });
    return classes;
  }

 private:
  struct Client {
    const OrderClient* source = nullptr;
    std::vector<Index> classes;
    // By the places of its classes, in four bits each; or, for more classes, by their order.
    PackedPrices packed_prices = PackedPrices();
    std::map<std::vector<Index>, Cost> prices;
    std::size_t unplaced = 0;  // during Enumerate
  };

  struct Member {
    std::vector<std::size_t> clients;
    std::vector<Index> before;  // by constraint
    std::vector<Index> after;
    std::uint64_t met = 0;  // by this call of OtherPlaces
  };

  // Of all orders, as the enumeration meets them.
  struct Part {
    double start = 0;
    double size = 0;
  };

  std::size_t size() const { return component_.classes.size(); }
  bool AtFloor() const { return !Cheaper(floor_, total_); }
  bool Exhausted() const { return spent_ > limit_; }

  // How many of the client's classes come before `member`. It is hot, and has no branch to guess.
  std::size_t PlaceIn(const Client& client, Index member) const {
    std::size_t place = 0;
    for (const Index other : client.classes) {
      const std::size_t below = keys_[other] < keys_[member];
      const std::size_t not_above = keys_[other] <= keys_[member];
      place += below | (not_above & static_cast<std::size_t>(other < member));
    }
    return place;
  }

  std::vector<Index> OrderOf(const Client& client) const {
    std::vector<Index> sorted = client.classes;
    std::ranges::sort(sorted, {}, [&](Index each) { return std::pair(keys_[each], each); });
    return sorted;
  }

  Cost& KnownPrice(Client& client) {
    if (client.classes.size() > kMostPacked) {
      return client.prices.try_emplace(OrderOf(client), kUnpriced).first->second;
    }
    std::uint64_t places = 0;
    for (const Index each : client.classes) places = places << 4 | PlaceIn(client, each);
    return client.packed_prices.try_emplace(places, kUnpriced).first->second;
  }

  // Under `keys_`.
  Cost Price(Client& client) {
    spent_ += kLookUp * (client.classes.size() + 2);
    Cost& price = KnownPrice(client);
    if (price != kUnpriced) return price;
    const std::vector<Index> sorted = OrderOf(client);
    for (Index i = 0; i < sorted.size(); ++i) scratch_[component_.classes[sorted[i]]] = i;
    spent_ += client.source->effort;
    return price = client.source->cost(scratch_);
  }

  Cost PriceAll() {
    Cost cost = 0;
    for (Client& client : clients_) cost += Price(client);
    return cost;
  }

  // Of the clients of `member`. While only it moves, a client's price depends on its place there.
  Cost PriceAround(Index member, bool only_it_moved) {
    if (!only_it_moved) by_place_.clear();
    Cost cost = 0;
    std::size_t first = 0;
    for (const std::size_t index : members_[member].clients) {
      Client& client = clients_[index];
      if (!only_it_moved) by_place_.insert(by_place_.end(), client.classes.size(), kUnpriced);
      Cost& price = by_place_[first + PlaceIn(client, member)];
      if (price == kUnpriced) {
        price = Price(client);
      } else {
        spent_ += kLookUp * (client.classes.size() + 2);
      }
      cost += price;
      first += client.classes.size();
    }
    return cost;
  }

  // An order that grants every client's wish if they agree. Where they do not, it goes on with
  // the class that the least share of its wishers would put later.
  template <class Wish>
  Keys Merge(Wish wish_of) const {
    struct Node {
      std::vector<std::pair<Index, Cost>> wished_after;
      std::size_t constraints = 0;
      std::size_t wishes = 0;
      Cost against = 0;
      Cost all = 0;

      double Reluctance() const { return wishes == 0 ? -1 : against / all; }
    };
    std::vector<Node> nodes(size());
    for (const Client& client : clients_) {
      const std::vector<ClassId>& wish = wish_of(*client.source);
      const Cost weight = client.source->floor > 0 ? client.source->floor : 1e-9;
      for (std::size_t i = 1; i < wish.size(); ++i) {
        Node& early = nodes[local_[wish[i - 1]]];
        Node& late = nodes[local_[wish[i]]];
        early.wished_after.emplace_back(local_[wish[i]], weight);
        early.all += weight;
        late.all += weight;
        late.against += weight;
        ++late.wishes;
      }
    }
    // A class is offered again whenever it grows less reluctant. Its first turn counts.
    using Offer = std::pair<double, Index>;
    std::priority_queue<Offer, std::vector<Offer>, std::greater<>> offers;
    const auto offer = [&](Index i) {
      if (nodes[i].constraints == 0) offers.emplace(nodes[i].Reluctance(), i);
    };
    for (Index i = 0; i < size(); ++i) {
      nodes[i].constraints = members_[i].before.size();
      offer(i);
    }
    Keys keys(size(), -1);
    for (std::size_t placed = 0; placed < size() && !offers.empty();) {
      const Index chosen = offers.top().second;
      offers.pop();
      if (keys[chosen] >= 0) continue;
      keys[chosen] = placed++;
      for (const auto& [late, weight] : nodes[chosen].wished_after) {
        nodes[late].against -= weight;
        --nodes[late].wishes;
        offer(late);
      }
      for (const Index late : members_[chosen].after) {
        --nodes[late].constraints;
        offer(late);
      }
    }
    return keys;
  }

  void Start() {
    const Keys wished = Merge([](const OrderClient& client) -> auto& { return client.classes; });
    keys_ = wished;
    total_ = PriceAll();
    if (std::ranges::all_of(clients_, [](auto& each) { return each.source->current.empty(); })) {
      return;
    }
    keys_ = Merge([](const OrderClient& client) -> auto& {
      return client.current.empty() ? client.classes : client.current;
    });
    if (const Cost kept = PriceAll(); Cheaper(total_, kept)) {
      keys_ = wished;
    } else {
      total_ = kept;
    }
  }

  // Keys that put `member` in other places among the classes that it meets, within constraints.
  Keys OtherPlaces(Index member) {
    double low = -std::numeric_limits<double>::infinity();
    double high = std::numeric_limits<double>::infinity();
    Keys marks;
    for (const Index other : members_[member].before) low = std::max(low, keys_[other]);
    for (const Index other : members_[member].after) high = std::min(high, keys_[other]);
    members_[member].met = ++visits_;
    for (const std::size_t client : members_[member].clients) {
      spent_ += kLookUp * clients_[client].classes.size();
      for (const Index other : clients_[client].classes) {
        if (std::exchange(members_[other].met, visits_) == visits_) continue;
        if (keys_[other] > low && keys_[other] < high) marks.push_back(keys_[other]);
      }
    }
    spent_ += kLookUp * 2;
    if (marks.empty()) return {};
    std::ranges::sort(marks);
    marks.insert(marks.begin(), std::max(low, marks.front() - 2));
    marks.push_back(std::min(high, marks.back() + 2));
    Keys places;
    for (std::size_t i = 1; i < marks.size(); ++i) {
      const double from = marks[i - 1];
      const double to = marks[i];
      const double key = from + (to - from) * (0.25 + random_.Fraction() / 2);
      const bool here = from < keys_[member] && keys_[member] < to;
      if (!here && from < key && key < to) places.push_back(key);
    }
    while (places.size() > kPlacesTried) {
      std::swap(places[random_.Below(places.size())], places.back());
      places.pop_back();
    }
    return places;
  }

  // Moves `member` to the best of `places`, if that is a gain or if `forced`.
  bool Move(Index member, const Keys& places, bool forced) {
    const double old_key = keys_[member];
    const Cost old_cost = PriceAround(member, /*only_it_moved=*/false);
    double best_key = old_key;
    Cost best_cost = forced ? std::numeric_limits<Cost>::infinity() : old_cost;
    for (const double key : places) {
      if (Exhausted()) break;
      keys_[member] = key;
      const Cost cost = PriceAround(member, /*only_it_moved=*/true);
      if (Cheaper(cost, best_cost)) {
        best_key = key;
        best_cost = cost;
      }
    }
    keys_[member] = best_key;
    if (best_key == old_key) return false;
    total_ += best_cost - old_cost;
    undo_.emplace_back(member, old_key);
    return true;
  }

  // Moves each of `pending` to its best place, and then the neighbours of those that moved.
  void Descend(std::set<Index> pending) {
    for (Index next = 0; !pending.empty() && !Exhausted() && !AtFloor();) {
      auto entry = pending.lower_bound(next);
      if (entry == pending.end()) entry = pending.begin();
      const Index member = pending.extract(entry).value();
      next = member + 1;
      if (!Move(member, OtherPlaces(member), /*forced=*/false)) continue;
      for (const std::size_t client : members_[member].clients) {
        pending.insert(clients_[client].classes.begin(), clients_[client].classes.end());
      }
    }
  }

  // Descends, then shakes the classes of one client at a time, and keeps what ends up cheaper.
  void Improve() {
    if (AtFloor()) return;
    std::set<Index> all;
    for (Index i = 0; i < size(); ++i) all.insert(all.end(), i);
    Descend(std::move(all));
    for (std::size_t idle = 0; idle < kKicksPerClass * size() && !Exhausted() && !AtFloor();) {
      const Cost before = total_;
      undo_.clear();
      const std::vector<Index>& classes = clients_[random_.Below(clients_.size())].classes;
      for (int kick = 0; kick < 3; ++kick) {
        const Index member = classes[random_.Below(classes.size())];
        const Keys places = OtherPlaces(member);
        if (!places.empty()) Move(member, {places[random_.Below(places.size())]}, /*forced=*/true);
      }
      Descend({classes.begin(), classes.end()});
      if (Cheaper(total_, before)) {
        idle = 0;
        continue;
      }
      ++idle;
      for (auto move = undo_.rbegin(); move != undo_.rend(); ++move) {
        keys_[move->first] = move->second;
      }
      total_ = before;
    }
    total_ = PriceAll();
  }

  // Whether the enumeration, with this part of all orders behind it, is far too slow to finish.
  bool Hopeless(double done) const {
    const double used = (spent_ - enumeration_start_) / (limit_ - enumeration_start_);
    return used > kTrial && used > kHope * done;
  }

  // Branch and bound. A class that has no place yet has the key size(). A client's cost is known
  // once all but one of its classes have a place, and until then `bound` counts its floor.
  bool Enumerate(std::size_t placed, Cost bound, Part part, Keys& best) {
    if (!Cheaper(bound, total_)) return true;
    if (placed == size()) {
      total_ = bound;
      best = keys_;
      return true;
    }
    const auto has_place = [&](Index member) { return keys_[member] < size(); };
    const auto may_be_next = [&](Index member) {
      return !has_place(member) && std::ranges::all_of(members_[member].before, has_place);
    };
    double choices = 0;
    for (Index member = 0; member < size(); ++member) choices += may_be_next(member);
    part.size /= std::max(choices, 1.0);
    for (Index member = 0; member < size(); ++member) {
      if (!may_be_next(member)) continue;
      if (Exhausted() || Hopeless(part.start)) return false;
      spent_ += kLookUp * (1 + members_[member].clients.size() / 4.0);
      keys_[member] = placed;
      Cost sharper = bound;
      for (const std::size_t index : members_[member].clients) {
        Client& client = clients_[index];
        if (--client.unplaced == 1) sharper += Price(client) - client.source->floor;
      }
      if (!Enumerate(placed + 1, sharper, part, best)) return false;
      part.start += part.size;
      for (const std::size_t index : members_[member].clients) ++clients_[index].unplaced;
      keys_[member] = size();
    }
    return true;
  }

  const OrderComponent& component_;
  const Ranks& local_;
  Ranks& scratch_;
  std::vector<Member> members_;
  std::vector<Client> clients_;
  Keys keys_;
  std::vector<std::pair<Index, double>> undo_;
  std::vector<Cost> by_place_;  // for PriceAround: each client's prices, one after the other
  Cost total_ = 0;              // under `keys_`; during Enumerate, under the best keys
  Cost floor_ = 0;
  std::uint64_t visits_ = 0;  // calls of OtherPlaces
  double spent_ = 0;
  double limit_ = 0;
  double enumeration_start_ = 0;  // what was spent before it
  Random random_;
};

}  // namespace

bool SortComponent(OrderComponent& component, const Ranks& local, double budget, Ranks& scratch) {
  Solver solver(component, local, scratch);
  const bool optimal = solver.Solve(budget);
  component.classes = solver.Sorted();
  return optimal;
}

}  // namespace lp
