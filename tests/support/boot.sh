#!/usr/bin/env bash
# Boot a real systemd on a root in memory, with epsmu in /opt/epsmu. server.py runs this as process 1 of new namespaces.
# All that it sees of the host is read-only, and it has none of the host's units.
set -euo pipefail
root=$1 checkout=$2 python=$3 packages=$4 scripts=$5 interpreter=$6
((BASHPID == 1))
umask 022

show() { mkdir -p "$root$2" && mount --bind -o ro "$1" "$root$2"; }

mount -t tmpfs -o mode=755 root "$root"
cd "$root"
mkdir -p etc/systemd/system dev/shm proc sys run root home var/log old
mkdir -m1777 tmp var/tmp
show /usr /usr
for name in bin sbin lib lib64; do [[ ! -e /$name ]] || ln -s "usr/$name" "$name"; done
show "$python" /opt/python
show "$packages" /opt/packages
show "$checkout" /clone
for name in core daemon clients; do show "$checkout/$name" "/opt/source/epsmu/$name"; done
cp "$scripts"/{epsmu,epsmud} tmp

mount -t tmpfs -o mode=755 dev dev
for name in null zero full random urandom tty; do cp -a "/dev/$name" dev; done
mkdir dev/pts
mount -t devpts -o newinstance,ptmxmode=666 pts dev/pts
ln -s pts/ptmx dev/ptmx
touch dev/console
mount -t proc proc proc
mount --bind -o ro proc/sys proc/sys
mount -t sysfs -o ro sys sys
mount -t cgroup2 cgroup sys/fs/cgroup

for name in system system-generators; do mount -t tmpfs -o mode=755 none "usr/lib/systemd/$name"; done
cp /usr/lib/systemd/system/systemd-journald.{service,socket} usr/lib/systemd/system
for name in sysinit basic timers network-online; do echo '[Unit]' >"usr/lib/systemd/system/$name.target"; done
printf '[Unit]\nWants=systemd-journald.service\n' >usr/lib/systemd/system/multi-user.target
cp -aL /etc/os-release etc
printf 'root:x:0:0::/root:/bin/sh\n' >etc/passwd
printf 'root:x:0:\n' >etc/group
printf '127.0.0.1 localhost\n' >etc/hosts
printf '%032d\n' 1 >etc/machine-id

pivot_root . old
cd /
umount --lazy /old

# The host's Python may be in a home, which the units hide, so it has another path here.
echo /opt/python/lib >/etc/ld.so.conf
ldconfig -X
/opt/python/bin/"$interpreter" -m venv --without-pip /opt/epsmu
printf '/opt/source\n/opt/packages\n' >"$(echo /opt/epsmu/lib/python*/site-packages)/epsmu.pth"
for name in epsmu epsmud; do
    { echo '#!/opt/epsmu/bin/python'; cat "/tmp/$name"; } >"/opt/epsmu/bin/$name"
    chmod 755 "/opt/epsmu/bin/$name"
done

exec env -i container=epsmu-test setpriv --bounding-set -sys_time,-sys_module,-sys_boot,-sys_rawio,-syslog \
    /usr/lib/systemd/systemd --unit=multi-user.target
