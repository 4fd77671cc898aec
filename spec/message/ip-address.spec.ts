import { assert } from 'chai';
import { canonicalAddress, isPublicAddress } from '../../lib/message/ip-address.js';

// These addresses are only ever text: nothing here opens a socket.
const NOT_PUBLIC = {
  'this network': '0.0.0.0 0.255.255.255 ::',
  loopback: '127.0.0.1 127.255.255.255 ::1 0:0:0:0:0:0:0:1 ::1%lo',
  private: '10.0.0.0 10.255.255.255 172.16.0.0 172.31.255.255 192.168.0.0 192.168.255.255 fc00:: fdff::1 fec0::1',
  'shared by a carrier': '100.64.0.0 100.127.255.255',
  'on the link': '169.254.0.0 169.254.255.255 fe80::1 FE80::1%eth0 febf::1',
  "a cloud's own services": '169.254.169.254 100.100.100.200 192.0.0.192 168.63.129.16 fd00:ec2::254',
  'for documents and tests': '192.0.2.1 198.51.100.1 203.0.113.1 198.18.0.0 198.19.255.255 2001:db8::1 3fff::1',
  'for many hosts': '224.0.0.1 239.255.255.255 255.255.255.255 ff02::1 ff0e::1',
  'reserved or unassigned': '240.0.0.1 192.88.99.1 100::1 1fff::1 4000::1 5f00::1 e000::1 2001:2::1',
  'mapped, and not public inside': '::ffff:127.0.0.1 ::ffff:7f00:1 ::FFFF:a9fe:a9fe ::ffff:0.0.0.0 ::ffff:a83f:8110',
  'NAT64, and not public inside': '64:ff9b::127.0.0.1 64:ff9b::a00:1 64:ff9b:: 64:ff9b::a83f:8110',
  "NAT64 by a network's own prefix": '64:ff9b:1::8.8.8.8',
  'IPv4-compatible or translated': '::127.0.0.1 ::7f00:1 ::8.8.8.8 ::808:808 ::ffff:0:127.0.0.1 ::ffff:0:8.8.8.8',
  '6to4': '2002:7f00:1:: 2002:a9fe:a9fe::1 2002:808:808::1',
  Teredo: '2001:0:4136:e378:8000:63bf:80ff:fffe 2001::1',
  'no address, as Node reads them': 'localhost 8.8.8 134744072 0x8.8.8.8 010.8.8.8 8.8.8.8. 8.8.8.8/32 [2606:4700::1] ',
};

const PUBLIC = {
  IPv4: '1.0.0.0 8.8.8.8 223.255.255.255',
  'just outside a private range': '9.255.255.255 11.0.0.0 172.15.255.255 172.32.0.0 192.167.255.255 192.169.0.0',
  'just outside another range': '100.63.255.255 100.128.0.0 126.255.255.255 128.0.0.0 169.253.255.255 169.255.0.0',
  IPv6: '2606:4700::1111 2001:4860:4860:0:0:0:0:8888 2A00:1450::1 2001:200::1',
  'mapped or NAT64, and public inside': '::ffff:8.8.8.8 ::ffff:808:808 64:ff9b::8.8.8.8',
};

describe('isPublicAddress', () => {
  for (const [kind, list] of Object.entries(NOT_PUBLIC)) {
    it(`refuses what is ${kind}`, () => assert.deepEqual(list.split(' ').filter(isPublicAddress), []));
  }
  for (const [kind, list] of Object.entries(PUBLIC)) {
    it(`allows what is ${kind}`, () => assert.deepEqual(list.split(' ').filter(isPublicAddress), list.split(' ')));
  }
});

describe('canonicalAddress', () => {
  const spellings = {
    '127.0.0.1': '127.0.0.1 ::ffff:127.0.0.1 0:0:0:0:0:FFFF:7F00:0001 0.0.0.0 ::ffff:0:0',
    '::1': '::1 0:0:0:0:0:0:0:1 ::0.0.0.1 ::1%lo ::',
    '2001:db8::a': '2001:0DB8:0:0::000A',
  };
  for (const [address, list] of Object.entries(spellings)) {
    it(`has one spelling for ${address}`, () => {
      assert.deepEqual([...new Set(list.split(' ').map(canonicalAddress))], [address]);
    });
  }
});
