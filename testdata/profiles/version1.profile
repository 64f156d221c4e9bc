lockplace-profile 1
transaction fingerprint=be6746c70c0ea950 runs=1000 restarts=3 name=audit
lock acquisitions=4000 contended=3 wait_ns=600000 hold_ns=80000000 compared=3990 collided=0 name=Row::mu
transaction fingerprint=98af67db6cdac53e runs=9000 restarts=0 name=pay
lock acquisitions=9000 contended=2 wait_ns=900000 hold_ns=7200000000 compared=8990 collided=1 name=Row::mu
lock acquisitions=9000 contended=0 wait_ns=0 hold_ns=1790000000 compared=8990 collided=2250 name=district
lock acquisitions=9000 contended=8800 wait_ns=5400000000 hold_ns=1800000000 compared=8990 collided=8990 name=warehouse
end checksum=ad58adeadfd167c1
